from typing import Annotated

from fastapi import Path, Response

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.market.fields import Id
from gridclear.app.store.bidding.markets import DeliveryDate, Market
from gridclear.app.store.calendars import calendars, days, history, invoices
from gridclear.app.store.calendars.calendars import Calendar, CalendarChange, NewCalendar
from gridclear.app.store.calendars.days import Days
from gridclear.app.store.calendars.history import DayAward, DayPrice, DayProductAward, DayProductPrice
from gridclear.app.store.calendars.invoices import Invoice
from gridclear.app.store.sql.paging import Page, Window
from gridclear.app.web.calls import Anyone, CalendarPath, Dates, Member, Operator, OperatorPost, Paged
from gridclear.app.web.downloads import calendar_file, invoice_file
from gridclear.app.web.negotiation import ALSO_FILES, WantedFormat

router = new_router("calendars")


@router.post("/calendars", status_code=201)
def create_calendar(
    call: OperatorPost,
    new: Annotated[NewCalendar, examples.body(daily=examples.CALENDAR)],
    response: Response,
) -> Calendar:
    """Its days then open, close, clear and, with `auto_publish`, publish by themselves."""
    response.headers["Location"] = f"/v1/calendars/{new.id}"
    return call.write(Calendar, lambda tx, who: calendars.create_calendar(tx, who, new))


@router.get("/calendars")
def list_calendars(call: Anyone, window: Paged) -> Page[Calendar]:
    return call.read(lambda tx, _: calendars.list_calendars(tx, window))


@router.get("/calendars/{calendar_id}")
def get_calendar(call: Anyone, calendar_id: CalendarPath) -> Calendar:
    return call.read(lambda tx, _: calendars.get_calendar(tx, calendar_id))


@router.patch("/calendars/{calendar_id}")
def change_calendar(
    call: Operator,
    calendar_id: CalendarPath,
    change: Annotated[
        CalendarChange, examples.body(pause={"paused": True}, later_gate={"gate_time": "11:00"})
    ],
) -> Calendar:
    """Change or pause it, for the days that are not yet open."""
    return call.write(Calendar, lambda tx, who: calendars.change_calendar(tx, who, calendar_id, change))


@router.post("/calendars/{calendar_id}/days/{date}")
def open_day(
    call: OperatorPost,
    calendar_id: CalendarPath,
    date: Annotated[DeliveryDate, Path(examples=[examples.CALENDAR["first_date"]])],
    response: Response,
) -> Market:
    """Open a day now. If it is open already, the answer is that market."""
    market = call.write(Market, lambda tx, who: days.open_day(tx, who, calendar_id, date))
    response.headers["Location"] = f"/v1/markets/{market.id}"
    return market


@router.get("/calendars/{calendar_id}/days")
def list_days(call: Anyone, calendar_id: CalendarPath, dates: Dates) -> Days:
    """The markets of the days that have opened, and why any of them is held."""
    return call.read(lambda tx, who: days.list_days(tx, who, calendar_id, dates))


@router.get("/calendars/{calendar_id}/prices", response_model=Page[DayPrice], responses=ALSO_FILES)
def get_calendar_prices(
    call: Anyone,
    calendar_id: CalendarPath,
    dates: Dates,
    window: Paged,
    wanted: WantedFormat,
    bus: Id | None = None,
) -> Page[DayPrice] | Response:
    """Each published day's latest version. A void day has no rows."""

    def read(part: Window) -> Page[DayPrice]:
        return call.read(lambda tx, _: history.read_prices(tx, calendar_id, dates, part, bus))

    return read(window) if wanted == "json" else calendar_file(call, calendar_id, "prices", read, wanted)


@router.get("/calendars/{calendar_id}/awards", response_model=Page[DayAward], responses=ALSO_FILES)
def get_calendar_awards(
    call: Member,
    calendar_id: CalendarPath,
    dates: Dates,
    window: Paged,
    wanted: WantedFormat,
    participant: Id | None = None,
    item: Id | None = None,
) -> Page[DayAward] | Response:
    """A participant sees its own alone."""

    def read(part: Window) -> Page[DayAward]:
        return call.read(
            lambda tx, who: history.read_awards(tx, who, calendar_id, dates, part, participant, item)
        )

    return read(window) if wanted == "json" else calendar_file(call, calendar_id, "awards", read, wanted)


@router.get(
    "/calendars/{calendar_id}/product-prices", response_model=Page[DayProductPrice], responses=ALSO_FILES
)
def get_calendar_product_prices(
    call: Anyone,
    calendar_id: CalendarPath,
    dates: Dates,
    window: Paged,
    wanted: WantedFormat,
    product: Id | None = None,
) -> Page[DayProductPrice] | Response:
    """Each published day's latest version. A void day has no rows."""

    def read(part: Window) -> Page[DayProductPrice]:
        return call.read(lambda tx, _: history.read_product_prices(tx, calendar_id, dates, part, product))

    return (
        read(window) if wanted == "json" else calendar_file(call, calendar_id, "product_prices", read, wanted)
    )


@router.get(
    "/calendars/{calendar_id}/product-awards", response_model=Page[DayProductAward], responses=ALSO_FILES
)
def get_calendar_product_awards(
    call: Member,
    calendar_id: CalendarPath,
    dates: Dates,
    window: Paged,
    wanted: WantedFormat,
    participant: Id | None = None,
    item: Id | None = None,
) -> Page[DayProductAward] | Response:
    """A participant sees its own alone."""

    def read(part: Window) -> Page[DayProductAward]:
        return call.read(
            lambda tx, who: history.read_product_awards(tx, who, calendar_id, dates, part, participant, item)
        )

    return (
        read(window) if wanted == "json" else calendar_file(call, calendar_id, "product_awards", read, wanted)
    )


@router.get(
    "/calendars/{calendar_id}/invoices/{participant:path}", response_model=Invoice, responses=ALSO_FILES
)
def get_invoice(
    call: Anyone,
    calendar_id: CalendarPath,
    participant: Annotated[Id, Path(examples=["acme"])],
    dates: Dates,
    wanted: WantedFormat,
) -> Invoice | Response:
    """The latest statements by day and kind, with their corrections. A participant may read its own alone."""
    invoice = call.read(lambda tx, who: invoices.read_invoice(tx, who, calendar_id, participant, dates))
    return invoice if wanted == "json" else invoice_file(invoice, wanted)
