"""A market's readiness, and what the operator can put right in it."""

from fastapi import Request, Response
from sqlalchemy import Connection

from gridclear.app.console.forms import Fields, rule_inputs, with_moment, with_numbers
from gridclear.app.console.inputs import filled_in, inputs_of, whole_form
from gridclear.app.console.pages import HOME, MemberVisitor, OperatorVisitor, new_router, render, see_other
from gridclear.app.console.products import changed_products, product_forms
from gridclear.app.console.routes.participant.submitted import current_submissions
from gridclear.app.console.timeline import Timeline
from gridclear.app.market.carried_state import State
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.network_changes import Rating
from gridclear.app.market.parsing import parse
from gridclear.app.market.rules import Rules
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding import mending
from gridclear.app.store.bidding.amendments import Amendment
from gridclear.app.store.bidding.cases import initial_states
from gridclear.app.store.bidding.markets import Market, get_market, hold_market, registered_network
from gridclear.app.store.bidding.mending import (
    Exclusion,
    NetworkChange,
    ProductsChange,
    Reopening,
    RulesChange,
    StateOverride,
)
from gridclear.app.store.bidding.readiness import read_readiness
from gridclear.app.store.publishing.publications import PublicationReceipt, Voiding, void_market
from gridclear.app.store.solving.deleting import Deleted, delete_market
from gridclear.app.web.calls import Call, MarketPath

router = new_router()


@router.get("/markets/{market_id}/readiness")
def readiness_page(request: Request, call: MemberVisitor, market_id: MarketPath) -> Response:
    with call.database.read() as tx:
        market, readiness = get_market(tx, market_id), read_readiness(tx, call.caller, market_id)
        states = initial_states(tx, call.caller, market_id).items
    return render(request, "readiness.html", market=market, readiness=readiness, states=states)


@router.get("/markets/{market_id}/mend")
def mending_page(request: Request, call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    with call.database.read() as tx:
        market = get_market(tx, market_id)
        network = registered_network(tx, market)
        submitted = current_submissions(tx, call.caller, market_id, COLLECTIONS)
    return render(
        request,
        "mend.html",
        market=market,
        time=Timeline.of(market),
        chosen=fields,
        submitted=submitted,
        elements=[one.id for part in (network.lines, network.links, network.interfaces) for one in part],
        rating=inputs_of(Rating, {}),
        rules=rule_inputs(market.rules),
        products=product_forms(market.reserve_products),
    )


@router.post("/markets/{market_id}/gate")
def move_gate(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    change = _gate_change(call, market_id, fields)
    call.write(Market, lambda tx, who: mending.move_gate(tx, who, market_id, change))
    return _to_market(market_id)


@router.post("/markets/{market_id}/reopen")
def reopen_gate(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    change = _gate_change(call, market_id, fields)
    call.write(Market, lambda tx, who: mending.reopen_gate(tx, who, market_id, change))
    return _to_market(market_id)


@router.post("/markets/{market_id}/exclusions")
def exclude(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    asked = parse(Exclusion, {**fields, "excluded": fields.get("excluded") != "no"})
    call.write(Amendment, lambda tx, who: mending.exclude(tx, who, market_id, asked))
    return _to_market(market_id)


@router.post("/markets/{market_id}/states")
def override_state(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    asked = parse(StateOverride, with_numbers(fields, *State.model_fields))
    call.write(Amendment, lambda tx, who: mending.override_state(tx, who, market_id, asked))
    return _to_market(market_id)


@router.post("/markets/{market_id}/network-changes")
def change_network(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    change = parse(NetworkChange, filled_in(NetworkChange, fields))
    market = call.write(Market, lambda tx, who: mending.change_network(tx, who, market_id, change))
    return see_other(f"{HOME}/markets/{market_id}/readiness") if market.warnings else _to_market(market_id)


@router.post("/markets/{market_id}/rules")
def change_rules(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    change = parse(RulesChange, {"rules": whole_form(Rules, fields), "reason": fields.get("reason", "")})
    call.write(Market, lambda tx, who: mending.change_rules(tx, who, market_id, change))
    return _to_market(market_id)


@router.post("/markets/{market_id}/products")
def change_products(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    def change(tx: Connection, who: Caller) -> Market:
        products = changed_products(hold_market(tx, market_id).reserve_products, fields)
        asked = parse(ProductsChange, {"reserve_products": products, "reason": fields.get("reason", "")})
        return mending.set_products(tx, who, market_id, asked)

    call.write(Market, change)
    return _to_market(market_id)


@router.post("/markets/{market_id}/void")
def void(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    _require_id(market_id, fields)
    voiding = parse(Voiding, {"reason": fields.get("reason", "")})
    call.write(PublicationReceipt, lambda tx, who: void_market(tx, who, market_id, voiding))
    return _to_market(market_id)


@router.post("/markets/{market_id}/delete")
def delete(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    _require_id(market_id, fields)
    call.write(Deleted, lambda tx, who: delete_market(tx, who, market_id))
    return see_other(HOME)


def _gate_change(call: Call, market_id: str, fields: dict[str, str]) -> Reopening:
    zone = call.read(lambda tx, _: get_market(tx, market_id)).time_zone
    return parse(Reopening, with_moment(fields, "gate_closes_at", zone))


def _require_id(market_id: str, fields: dict[str, str]) -> None:
    """Days look alike, so the operator types the one that is meant."""
    if fields.get("market") != market_id:
        raise InputError([Fault(("market",), f"must be this market's id, {market_id}; nothing was done")])


def _to_market(market_id: str) -> Response:
    return see_other(f"{HOME}/markets/{market_id}")
