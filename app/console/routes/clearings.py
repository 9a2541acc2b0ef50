"""Starting, following, cancelling and publishing a clearing.

A form names the state that its page showed, and takes effect once for that state. So a double click, which
sends the form twice, does nothing twice.
"""

import hashlib
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated, Any

from fastapi import Form, Request, Response
from sqlalchemy import Connection

from gridclear.app.console.forms import Fields, rule_inputs
from gridclear.app.console.inputs import whole_form
from gridclear.app.console.pages import HOME, OperatorVisitor, new_router, render, see_other
from gridclear.app.market.fields import Id
from gridclear.app.market.options import Phase
from gridclear.app.market.parsing import parse
from gridclear.app.market.rules import Rules
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import get_market, hold_market
from gridclear.app.store.errors import Conflict
from gridclear.app.store.publishing import publications
from gridclear.app.store.publishing.publications import NewPublication, PublicationReceipt
from gridclear.app.store.solving import clearings, deleting
from gridclear.app.store.solving.clearings import Clearing, NewClearing
from gridclear.app.store.solving.deleting import Deleted
from gridclear.app.web.calls import MarketPath
from gridclear.app.web.queueing import Queue

router = new_router()

PHASES: dict[Phase, str] = {
    "building": "Building the model",
    "relaxation": "Bounding the cost from below",
    "branching": "Searching among commitments",
    "dive": "Looking for a good commitment",
    "commitment": "Choosing which units run",
    "dispatch": "Proving a schedule robust",
    "diagnosis": "Finding why it cannot be served",
    "settlement": "Working out the statements",
    "verification": "Checking the result",
    "stress": "Running the stress test",
}


@router.get("/markets/{market_id}/clear")
def other_rules_page(request: Request, call: OperatorVisitor, market_id: MarketPath) -> Response:
    with call.database.read() as tx:
        market = get_market(tx, market_id)
        newest = [one.id for one in clearings.newest_clearings(tx, call.caller, market_id, 1)]
    return render(request, "clear.html", market=market, newest=newest, rules=rule_inputs(market.rules))


@router.post("/markets/{market_id}/clearings")
def start_clearing(
    request: Request,
    call: OperatorVisitor,
    market_id: MarketPath,
    queue: Queue,
    fields: Fields,
    after: Annotated[Id, Form()] = "none",
    time_limit_seconds: Annotated[float | None, Form()] = None,
) -> Response:
    """`after` is the newest clearing that the page showed."""
    rules = {}
    if "own_rules" in fields:
        usual = call.read(lambda tx, _: get_market(tx, market_id)).rules
        rules = {name: one for name, one in whole_form(Rules, fields).items() if one != getattr(usual, name)}
    new = parse(NewClearing, {"options": {"time_limit_seconds": time_limit_seconds}, "rules": rules})
    asked = _digest([repr((time_limit_seconds, rules))])

    def start(tx: Connection, who: Caller) -> Clearing:
        with queue.room_for(tx, 1):
            return clearings.start_clearing(tx, who, market_id, new)

    while True:
        once = replace(call, idempotency_key=f"console clear {market_id} {after} {asked}")
        clearing = once.write(Clearing, start)
        with call.database.read() as tx:
            if clearings.clearing_exists(tx, clearing.id):
                break
        # The page shows the same state again once the clearing that it started has been deleted.
        after = clearing.id
    queue.wake([clearing.id])
    request.state.clearing_id = clearing.id
    return see_other(f"{HOME}/clearings/{clearing.id}")


@router.get("/clearings/{clearing_id}")
def clearing_page(request: Request, call: OperatorVisitor, clearing_id: Id) -> Response:
    return call.read(lambda tx, who: _page(request, "clearing.html", tx, who, clearing_id))


@router.post("/clearings/{clearing_id}/cancel")
def cancel_clearing(call: OperatorVisitor, clearing_id: Id) -> Response:
    clearing = call.write(Clearing, lambda tx, who: clearings.cancel_clearing(tx, who, clearing_id))
    return see_other(f"{HOME}/clearings/{clearing.id}")


@router.post("/clearings/{clearing_id}/delete")
def delete_clearing(call: OperatorVisitor, clearing_id: Id) -> Response:
    market_id = call.read(lambda tx, who: clearings.get_clearing(tx, who, clearing_id)).market
    call.write(Deleted, lambda tx, who: deleting.delete_clearing(tx, who, clearing_id))
    return see_other(f"{HOME}/markets/{market_id}")


@router.get("/clearings/{clearing_id}/publish")
def ask_to_publish(request: Request, call: OperatorVisitor, clearing_id: Id) -> Response:
    with call.database.read() as tx:
        warnings = []
        market = get_market(tx, clearings.get_clearing(tx, call.caller, clearing_id).market)
        if not publications.why_unpublishable(tx, call.caller, clearing_id, market):
            warnings = publications.expected_warnings(tx, call.caller, clearing_id, market)
        asked = {"warnings": warnings, "accepted": _digest(warnings)}
        return _page(request, "publish.html", tx, call.caller, clearing_id, **asked)


@router.post("/clearings/{clearing_id}/publish")
def publish_clearing(
    call: OperatorVisitor,
    clearing_id: Id,
    version: Annotated[int, Form(ge=1, le=1_000_000)],
    accepted: Annotated[str, Form()] = "",
) -> Response:
    """`version` is the one that the operator was asked about, and `accepted` stands for the warnings."""

    def publish(tx: Connection, who: Caller) -> PublicationReceipt:
        market = hold_market(tx, clearings.get_clearing(tx, who, clearing_id).market)
        if version != (market.published_version or 0) + 1:
            raise Conflict(
                "The market was published while this page was open. Reload it to see that version."
            )
        replaces = publications.published_clearing(tx, market)
        receipt = publications.publish(tx, who, clearing_id, NewPublication(replaces=replaces))
        if receipt.warnings and accepted != _digest(receipt.warnings):
            raise Conflict(
                "The market has warnings that you have not accepted. Reload this page to see them."
            )
        return receipt

    once = replace(call, idempotency_key=f"console publish {clearing_id} {version}")
    return see_other(f"{HOME}/markets/{once.write(PublicationReceipt, publish).market}")


def _digest(lines: list[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _page(
    request: Request, template: str, tx: Connection, caller: Caller, clearing_id: str, **more: Any
) -> Response:
    clearing = clearings.get_clearing(tx, caller, clearing_id)
    market = get_market(tx, clearing.market)

    def begins(period: int) -> datetime | None:
        return market.start and market.start + timedelta(minutes=market.period_minutes * (period - 1))

    return render(
        request,
        template,
        clearing=clearing,
        market=market,
        published=publications.published_clearing(tx, market) == clearing_id,
        why_unpublishable=publications.why_unpublishable(tx, caller, clearing_id, market),
        changed_rules=clearings.changed_rules(tx, caller, clearing) if clearing.summary else {},
        begins=begins,
        phases=PHASES,
        **more,
    )
