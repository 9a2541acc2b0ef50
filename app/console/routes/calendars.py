"""Calendars: the list, a calendar's terms and days, its downloads, and invoices."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from fastapi import Form, Query, Request, Response

from gridclear.app.console.forms import Fields, dates_in, with_numbers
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
from gridclear.app.console.routes.participant.published_version import Download
from gridclear.app.market.fields import MAX_ITEMS, OPERATOR, Id
from gridclear.app.market.parsing import parse
from gridclear.app.market.statements import ENTRY_TERMS
from gridclear.app.store.bidding.markets import DeliveryDate, Market
from gridclear.app.store.calendars import calendars, days, history
from gridclear.app.store.calendars.calendars import Calendar, CalendarChange, CalendarRules, NewCalendar
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.calendars.invoices import read_invoice
from gridclear.app.store.registry.networks import list_networks
from gridclear.app.store.sql.paging import Page, Window
from gridclear.app.web.calls import CalendarPath
from gridclear.app.web.downloads import FileFormat, calendar_file, invoice_file

router = new_router()

_ALL = Window(limit=MAX_ITEMS)
_RULES = "bus_budget", "system_budget", "price_cap", "price_floor", "shortage_price", "coverage"

AsFile = Annotated[FileFormat, Query(alias="format")]


@router.get("/calendars")
def calendar_list(request: Request, call: Visitor) -> Response:
    with call.database.read() as tx:
        found = calendars.list_calendars(tx, _ALL).items
        networks = list_networks(tx, call.caller, _ALL).items if call.caller.role == "operator" else []
    return render(request, "calendars/list.html", calendars=found, networks=networks, rules=CalendarRules())


@router.post("/calendars")
def create_calendar(call: OperatorVisitor, fields: Fields) -> Response:
    new = parse(NewCalendar, _terms(fields) | {"paused": "paused" in fields})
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


@router.get("/calendars/{calendar_id}/invoice")
def invoice_page(
    request: Request,
    call: Visitor,
    calendar_id: CalendarPath,
    fields: Fields,
    participant: Id | None = None,
    download: Download = None,
) -> Response:
    whose = participant or call.caller.participant or OPERATOR
    with call.database.read() as tx:
        calendar = calendars.get_calendar(tx, calendar_id)
        invoice = read_invoice(tx, call.caller, calendar_id, whose, dates_in(fields))
    if download:
        return invoice_file(invoice, download)
    return render(request, "calendars/invoice.html", calendar=calendar, invoice=invoice, terms=ENTRY_TERMS)


def _terms(fields: dict[str, str]) -> dict[str, Any]:
    terms = with_numbers(
        fields, "period_minutes", "days_ahead", "time_limit_seconds", "min_uncertainty_price", *_RULES
    )
    rules = {name: terms.pop(name, None) for name in _RULES}
    rules["min_uncertainty_price"] = terms.pop("min_uncertainty_price", 0)
    rules["make_whole_must_run"] = bool(terms.pop("make_whole_must_run", None))
    options = {"time_limit_seconds": terms.pop("time_limit_seconds", None)}
    return (
        {"last_date": None}
        | terms
        | {"rules": rules, "options": options, "auto_publish": "auto_publish" in fields}
    )
