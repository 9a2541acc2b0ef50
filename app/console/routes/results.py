"""A clearing's result, for the operator."""

from collections.abc import Callable
from typing import Any

from fastapi import Request, Response
from sqlalchemy import Connection

from gridclear.app.console.pages import HOME, OperatorVisitor, new_router, render, see_other
from gridclear.app.console.report import report
from gridclear.app.console.result_cache import day_of
from gridclear.app.console.templating import segment
from gridclear.app.console.views import PAGES
from gridclear.app.console.views.choice import choose_buses
from gridclear.app.console.views.day import ShownDay
from gridclear.app.console.views.diagram import diagram
from gridclear.app.console.views.money import money
from gridclear.app.console.views.network import network
from gridclear.app.console.views.prices import prices
from gridclear.app.console.views.schedule import schedule
from gridclear.app.console.views.summary import summary
from gridclear.app.console.views.why import why
from gridclear.app.market.fields import Id
from gridclear.app.store.access import Caller
from gridclear.app.store.errors import NotFound
from gridclear.app.store.solving.clearings import Clearing, get_clearing
from gridclear.app.web.calls import Call

router = new_router()
_RESULT = "/clearings/{clearing_id}/result"


@router.get(_RESULT)
def summary_page(request: Request, call: OperatorVisitor, clearing_id: Id) -> Response:
    return _page(request, call, clearing_id, "summary", lambda day: {"view": summary(day)})


@router.get(f"{_RESULT}/prices")
def prices_page(request: Request, call: OperatorVisitor, clearing_id: Id, q: str = "") -> Response:
    return _page(request, call, clearing_id, "prices", lambda day: {"view": prices(day, q)})


@router.get(f"{_RESULT}/schedule")
def schedule_page(request: Request, call: OperatorVisitor, clearing_id: Id, q: str = "") -> Response:
    return _page(request, call, clearing_id, "schedule", lambda day: {"view": schedule(day, q)})


@router.get(f"{_RESULT}/network")
def network_page(
    request: Request, call: OperatorVisitor, clearing_id: Id, period: int | None = None, q: str = ""
) -> Response:
    def content(day: ShownDay) -> dict[str, Any]:
        view = network(day, _period(day, period), q)
        return {"view": view, "figure": diagram(view) if view.buses else None}

    return _page(request, call, clearing_id, "network", content)


@router.get(f"{_RESULT}/why")
def why_page(
    request: Request, call: OperatorVisitor, clearing_id: Id, period: int | None = None, bus: str = ""
) -> Response:
    def content(day: ShownDay) -> dict[str, Any]:
        chosen = _period(day, period)
        name = bus.strip() or day.buses[day.prices["lmp"][chosen - 1].argmax()]
        known = name in day.result.buses
        offered = choose_buses(day, "" if known else name).shown
        view = why(day, name, chosen) if known else None
        return {"view": view, "bus": name, "period": chosen, "buses": [day.buses[m] for m in offered]}

    return _page(request, call, clearing_id, "why", content)


@router.get(f"{_RESULT}/money")
def money_page(request: Request, call: OperatorVisitor, clearing_id: Id, q: str = "") -> Response:
    return _page(request, call, clearing_id, "money", lambda day: {"view": money(day, q)})


@router.get(f"{_RESULT}/report")
def report_file(call: OperatorVisitor, clearing_id: Id) -> Response:
    clearing, day = _open(call, clearing_id)
    if day is None:
        return see_other(_address(clearing))
    headers = {"Content-Disposition": f'attachment; filename="report-{segment(clearing.id)}.html"'}
    return Response(report(day), media_type="text/html", headers=headers)


def _page(
    request: Request, call: Call, clearing_id: str, page: str, content: Callable[[ShownDay], dict[str, Any]]
) -> Response:
    clearing, day = _open(call, clearing_id)
    if day is None:
        return see_other(_address(clearing))
    shown = {} if day.result.status == "infeasible" else content(day)
    common: dict[str, Any] = {"clearing": clearing, "day": day, "pages": PAGES, "page": page}
    return render(request, "results/page.html", **common, home=f"{_address(clearing)}/result", **shown)


def _open(call: Call, clearing_id: str) -> tuple[Clearing, ShownDay | None]:
    def read(tx: Connection, caller: Caller) -> tuple[Clearing, ShownDay | None]:
        clearing = get_clearing(tx, caller, clearing_id)
        return clearing, day_of(tx, caller, clearing) if clearing.state == "succeeded" else None

    return call.read(read)


def _address(clearing: Clearing) -> str:
    return f"{HOME}/clearings/{segment(clearing.id)}"


def _period(day: ShownDay, period: int | None) -> int:
    if period is not None and not 1 <= period <= day.case.periods:
        raise NotFound(f"There is no period {period}: this market has periods 1 to {day.case.periods}.")
    return period or day.most_congested_period
