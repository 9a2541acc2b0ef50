from typing import Annotated

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.store.bidding import amendments, cases, mending, readiness
from gridclear.app.store.bidding.amendments import Amendment
from gridclear.app.store.bidding.cases import InitialStates
from gridclear.app.store.bidding.markets import Market
from gridclear.app.store.bidding.mending import (
    Exclusion,
    GateChange,
    NetworkChange,
    ProductsChange,
    Reopening,
    RulesChange,
    StateOverride,
)
from gridclear.app.store.bidding.readiness import Readiness
from gridclear.app.store.publishing import publications
from gridclear.app.store.publishing.publications import PublicationReceipt, Voiding
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import Anyone, MarketPath, Member, OperatorPost, Paged

router = new_router("mending")

_GATE = examples.body(later={"gate_closes_at": "2099-05-31T11:00:00-05:00", "reason": "A link was down."})
_EXCLUSION = examples.body(slip={"collection": "uncertainties", "id": "U1", "reason": "Sent in kW."})
_OVERRIDE = examples.body(trip={"id": "G1", "initial_hours": 2, "initial_mw": 90, "reason": "As metered."})
_RULES = examples.body(wider={"rules": {"bus_budget": 1.1}, "reason": "A storm is forecast."})
_SPIN = {"id": "spin", "direction": "up", "requirement_mw": 20, "shortage_price": 500}
_PRODUCTS = examples.body(spinning={"reserve_products": [_SPIN], "reason": "A storm is forecast."})
_OUTAGE = examples.body(derate={"id": "L1", "limit_mw": 120, "reason": "Work on a tower."})


@router.get("/markets/{market_id}/readiness")
def get_readiness(call: Member, market_id: MarketPath) -> Readiness:
    """Who is missing, what is unusual, and whether supply meets demand. A participant sees its own part."""
    return call.read(lambda tx, who: readiness.read_readiness(tx, who, market_id))


@router.post("/markets/{market_id}/gate")
def move_gate(call: OperatorPost, market_id: MarketPath, change: Annotated[GateChange, _GATE]) -> Market:
    """Give an open gate another time."""
    return call.write(Market, lambda tx, who: mending.move_gate(tx, who, market_id, change))


@router.post("/markets/{market_id}/reopen")
def reopen_gate(call: OperatorPost, market_id: MarketPath, change: Annotated[Reopening, _GATE]) -> Market:
    """Open a closed gate again, for everyone."""
    return call.write(Market, lambda tx, who: mending.reopen_gate(tx, who, market_id, change))


@router.post("/markets/{market_id}/exclusions")
def exclude_submission(
    call: OperatorPost, market_id: MarketPath, asked: Annotated[Exclusion, _EXCLUSION]
) -> Amendment:
    """Leave a submission's current revision out of later clearings."""
    return call.write(Amendment, lambda tx, who: mending.exclude(tx, who, market_id, asked))


@router.get("/markets/{market_id}/states")
def list_initial_states(call: Member, market_id: MarketPath) -> InitialStates:
    """Each thermal or storage unit's initial state, and its source. A participant sees its own alone."""
    return call.read(lambda tx, who: cases.initial_states(tx, who, market_id))


@router.post("/markets/{market_id}/states")
def override_state(
    call: OperatorPost, market_id: MarketPath, asked: Annotated[StateOverride, _OVERRIDE]
) -> Amendment:
    """Override a thermal or storage unit's initial state."""
    return call.write(Amendment, lambda tx, who: mending.override_state(tx, who, market_id, asked))


@router.post("/markets/{market_id}/rules")
def change_rules(call: OperatorPost, market_id: MarketPath, change: Annotated[RulesChange, _RULES]) -> Market:
    """Change the rules of a market, or of one day of a calendar, while its gate is open."""
    return call.write(Market, lambda tx, who: mending.change_rules(tx, who, market_id, change))


@router.post("/markets/{market_id}/reserve-products")
def set_reserve_products(
    call: OperatorPost, market_id: MarketPath, change: Annotated[ProductsChange, _PRODUCTS]
) -> Market:
    """Replace the reserve products of a market, or of one day of a calendar."""
    return call.write(Market, lambda tx, who: mending.set_products(tx, who, market_id, change))


@router.post("/markets/{market_id}/network-changes")
def change_network(
    call: OperatorPost, market_id: MarketPath, change: Annotated[NetworkChange, _OUTAGE]
) -> Market:
    """Take out or derate a line, link or interface. `warnings` names FTRs that no longer fit."""
    return call.write(Market, lambda tx, who: mending.change_network(tx, who, market_id, change))


@router.post("/markets/{market_id}/void")
def void_market(
    call: OperatorPost,
    market_id: MarketPath,
    voiding: Annotated[Voiding, examples.body(twice={"reason": "Published twice."})],
) -> PublicationReceipt:
    """Issue statements that reverse a published market."""
    return call.write(
        PublicationReceipt, lambda tx, who: publications.void_market(tx, who, market_id, voiding)
    )


@router.get("/markets/{market_id}/amendments")
def list_amendments(call: Anyone, market_id: MarketPath, window: Paged) -> Page[Amendment]:
    """What the operator has changed, and why. One about a submission is for its owner and the operator."""
    return call.read(lambda tx, who: amendments.list_amendments(tx, who, market_id, window))
