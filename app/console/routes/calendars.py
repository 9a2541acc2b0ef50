"""Calendars: the list, a calendar's terms and days, and its downloads."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from fastapi import Form, Query, Request, Response
from sqlalchemy import Connection

from gridclear.app.console.forms import Fields, dates_in, rule_inputs, with_numbers
from gridclear.app.console.inputs import whole_form
from gridclear.app.console.listings import Searched
from gridclear.app.console.pages import (
    HOME,
    MemberVisitor,
    OperatorVisitor,
    Visitor,
    new_router,
    render,
    see_other,
)
from gridclear.app.console.products import changed_products, product_forms
from gridclear.app.console.timeline import Timeline
from gridclear.app.market.fields import MAX_ITEMS, Id, Model
from gridclear.app.market.parsing import parse
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import DeliveryDate, Market, get_market
from gridclear.app.store.calendars import calendars, days, history
from gridclear.app.store.calendars.calendars import Calendar, CalendarChange, CalendarRules, NewCalendar
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.overviews.registry_overview import network_overviews
from gridclear.app.store.sql.paging import Page, Window
from gridclear.app.web.calls import CalendarPath
from gridclear.app.web.downloads import FileFormat, calendar_file

router = new_router()

_ALL = Window(limit=MAX_ITEMS)

AsFile = Annotated[FileFormat, Query(alias="format")]


class _Source(Model):
    products_of: Id


@router.get("/calendars")
def calendar_list(request: Request, call: Visitor, network: str = "", like: Id | None = None) -> Response:
    """The form for a new calendar begins from the terms of the market `like`."""
    with call.database.read() as tx:
        found = calendars.list_calendars(tx, _ALL).items
        networks = network_overviews(tx, call.caller) if call.caller.role == "operator" else []
        market = get_market(tx, like) if like else None
    # The rules that a file leaves out, such as its price caps, keep a calendar's safer defaults.
    rules = CalendarRules(**market.rules.model_dump(exclude_defaults=True)) if market else CalendarRules()
    return render(
        request,
        "calendars/list.html",
        calendars=found,
        networks=networks,
        network=market.network if market else network,
        like=market,
        rules=rule_inputs(rules),
    )


@router.post("/calendars")
def create_calendar(call: OperatorVisitor, fields: Fields) -> Response:
    terms = _terms(fields) | {"paused": "paused" in fields}
    if "products_of" in terms:
        source = parse(_Source, {"products_of": terms.pop("products_of")}).products_of
        terms["reserve_products"] = call.read(lambda tx, _: get_market(tx, source)).reserve_products
    new = parse(NewCalendar, terms)
    call.write(Calendar, lambda tx, who: calendars.create_calendar(tx, who, new))
    return see_other(f"{HOME}/calendars/{new.id}")


@router.get("/calendars/{calendar_id}")
def calendar_page(request: Request, call: Visitor, calendar_id: CalendarPath, search: Searched) -> Response:
    with call.database.read() as tx:
        calendar = calendars.get_calendar(tx, calendar_id)
        opened = days.list_days(tx, call.caller, calendar_id, DateRange()).items
    listing = search.among(opened[::-1], lambda day: [str(day.delivery_date), day.state])
    held = next((day for day in opened if day.held), None)
    upcoming, taken = calendar.next_date, {day.delivery_date for day in opened}
    while upcoming in taken:
        upcoming += timedelta(1)
    return render(
        request, "calendars/calendar.html", calendar=calendar, listing=listing, held=held, upcoming=upcoming
    )


@router.get("/calendars/{calendar_id}/terms")
def terms_page(request: Request, call: OperatorVisitor, calendar_id: CalendarPath) -> Response:
    with call.database.read() as tx:
        calendar, networks = calendars.get_calendar(tx, calendar_id), network_overviews(tx, call.caller)
    return render(
        request,
        "calendars/terms.html",
        calendar=calendar,
        networks=networks,
        time=Timeline.of(calendar),
        rules=rule_inputs(calendar.rules),
        products=product_forms(calendar.reserve_products),
    )


@router.post("/calendars/{calendar_id}/products")
def change_products(call: OperatorVisitor, calendar_id: CalendarPath, fields: Fields) -> Response:
    def change(tx: Connection, who: Caller) -> Calendar:
        products = changed_products(calendars.hold_calendar(tx, calendar_id).reserve_products, fields)
        # Whole, because a change takes only the fields that were given.
        asked = parse(CalendarChange, {"reserve_products": [one.model_dump() for one in products]})
        return calendars.change_calendar(tx, who, calendar_id, asked)

    call.write(Calendar, change)
    return see_other(f"{HOME}/calendars/{calendar_id}/terms")


@router.post("/calendars/{calendar_id}")
def change_calendar(call: OperatorVisitor, calendar_id: CalendarPath, fields: Fields) -> Response:
    # An empty field clears what it stands for, so a form that is not the whole one must not count.
    change = parse(CalendarChange, {"gate_time": ""} | _terms(fields))
    call.write(Calendar, lambda tx, who: calendars.change_calendar(tx, who, calendar_id, change))
    return see_other(f"{HOME}/calendars/{calendar_id}")


@router.post("/calendars/{calendar_id}/pause")
def pause_calendar(
    call: OperatorVisitor, calendar_id: CalendarPath, paused: Annotated[Literal["yes", "no"], Form()]
) -> Response:
    change = CalendarChange(paused=paused == "yes")
    call.write(Calendar, lambda tx, who: calendars.change_calendar(tx, who, calendar_id, change))
    return see_other(f"{HOME}/calendars/{calendar_id}")


@router.post("/calendars/{calendar_id}/days")
def open_day(
    call: OperatorVisitor, calendar_id: CalendarPath, date: Annotated[DeliveryDate, Form()]
) -> Response:
    market = call.write(Market, lambda tx, who: days.open_day(tx, who, calendar_id, date))
    return see_other(f"{HOME}/markets/{market.id}")


@router.get("/calendars/{calendar_id}/prices")
def download_prices(
    call: Visitor, calendar_id: CalendarPath, fields: Fields, wanted: AsFile = "csv"
) -> Response:
    def read(part: Window) -> Page[Any]:
        return call.read(lambda tx, _: history.read_prices(tx, calendar_id, dates_in(fields), part))

    return calendar_file(call, calendar_id, "prices", read, wanted)


@router.get("/calendars/{calendar_id}/awards")
def download_awards(
    call: MemberVisitor, calendar_id: CalendarPath, fields: Fields, wanted: AsFile = "csv"
) -> Response:
    def read(part: Window) -> Page[Any]:
        return call.read(lambda tx, who: history.read_awards(tx, who, calendar_id, dates_in(fields), part))

    return calendar_file(call, calendar_id, "awards", read, wanted)


def _terms(fields: dict[str, str]) -> dict[str, Any]:
    given = with_numbers(fields, "period_minutes", "days_ahead", "time_limit_seconds")
    terms = {name: one for name, one in given.items() if name not in CalendarRules.model_fields}
    options = {"time_limit_seconds": terms.pop("time_limit_seconds", None)}
    rules = whole_form(CalendarRules, fields)
    return (
        {"last_date": None}
        | terms
        | {"rules": rules, "options": options, "auto_publish": "auto_publish" in fields}
    )
