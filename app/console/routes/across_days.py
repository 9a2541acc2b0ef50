"""A calendar's prices and invoices over many days."""

from fastapi import Request, Response

from gridclear.app.console import day_charts
from gridclear.app.console.forms import Fields, dates_in
from gridclear.app.console.listings import Searched
from gridclear.app.console.pages import Visitor, new_router, render
from gridclear.app.console.routes.participant.published_version import Download
from gridclear.app.console.routes.participant.submitted import own_buses
from gridclear.app.market.case import id_order
from gridclear.app.market.fields import MAX_PERIODS, OPERATOR, Id
from gridclear.app.market.statements import ENTRY_TERMS
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.calendars.history import read_prices
from gridclear.app.store.calendars.invoices import read_invoice
from gridclear.app.store.overviews.calendar_overview import invoice_totals, latest_published
from gridclear.app.store.overviews.publication_overview import bus_overviews
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import CalendarPath
from gridclear.app.web.downloads import invoice_file

router = new_router()

_USUAL_DAYS, _MOST_DAYS = 31, 92


@router.get("/calendars/{calendar_id}/history")
def price_history(
    request: Request, call: Visitor, calendar_id: CalendarPath, fields: Fields, bus: Id | None = None
) -> Response:
    asked, buses, prices = dates_in(fields), [], []
    most = _MOST_DAYS if asked.from_date else _USUAL_DAYS
    with call.database.read() as tx:
        calendar = get_calendar(tx, calendar_id)
        found = latest_published(tx, calendar_id, asked, most + 1)
        if days := found[-most:]:
            last, market_id, version = days[-1]
            own = own_buses(tx, call.caller, market_id)
            names = (one.bus for one in bus_overviews(tx, market_id, version))
            buses = sorted(names, key=lambda name: (name not in own, id_order(name)))
            bus, dates = bus or buses[0], DateRange(from_date=days[0][0], to_date=last)
            prices = read_prices(tx, calendar_id, dates, Window(limit=most * MAX_PERIODS), bus).items
    by_day = day_charts.prices_by_day(prices)
    return render(
        request,
        "calendars/history.html",
        calendar=calendar,
        asked=asked,
        bus=bus,
        buses=buses,
        days=by_day,
        more=len(found) > most,
        figure=day_charts.price_chart(by_day, calendar.time_zone) if prices else None,
    )


@router.get("/calendars/{calendar_id}/invoice")
def invoice_page(
    request: Request,
    call: Visitor,
    calendar_id: CalendarPath,
    fields: Fields,
    search: Searched,
    participant: Id | None = None,
    download: Download = None,
) -> Response:
    whose, dates = participant or call.caller.participant or OPERATOR, dates_in(fields)
    with call.database.read() as tx:
        calendar = get_calendar(tx, calendar_id)
        invoice = read_invoice(tx, call.caller, calendar_id, whose, dates)
        totals = invoice_totals(tx, call.caller, calendar_id, dates)
    if download:
        return invoice_file(invoice, download)
    return render(
        request,
        "calendars/invoice.html",
        calendar=calendar,
        invoice=invoice,
        terms=ENTRY_TERMS,
        totals=totals,
        listing=search.among(sorted(totals, key=id_order), lambda name: [name]),
        figure=day_charts.invoice_chart(invoice) if len(invoice.days) > 1 else None,
    )
