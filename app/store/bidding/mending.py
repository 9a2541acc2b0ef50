"""What the operator can put right until a market is published, each time with a reason."""

from datetime import datetime
from typing import Any

from pydantic import StrictBool
from sqlalchemy import Connection

from gridclear.app.market.caps import price_faults
from gridclear.app.market.carried_state import State
from gridclear.app.market.case import Moment
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Id, Model
from gridclear.app.market.item import Collection
from gridclear.app.market.network_changes import Rating, rating_faults
from gridclear.app.market.parsing import parse
from gridclear.app.market.products import ReserveProducts, product_faults
from gridclear.app.market.rules import Rules
from gridclear.app.market.wording import names_in_words
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.amendments import Amendment, Reason, amend
from gridclear.app.store.bidding.cases import adjustments_of
from gridclear.app.store.bidding.markets import (
    Market,
    fitted_to,
    get_market,
    hold_market,
    registered_network,
    require_same_directions,
)
from gridclear.app.store.bidding.readiness import rights_warnings
from gridclear.app.store.bidding.revisions import get_submission, latest_revisions, stored_item
from gridclear.app.store.bidding.rights import require_feasible_rights
from gridclear.app.store.calendars.copies import copy_standing
from gridclear.app.store.errors import Conflict
from gridclear.app.store.registry.networks import known_buses
from gridclear.app.store.sql.database import now
from gridclear.app.store.sql.tables import markets


class GateChange(Model):
    gate_closes_at: Moment | None
    """Null leaves the gate open until the operator closes it."""
    reason: Reason


class Reopening(GateChange):
    gate_closes_at: Moment | None = None


class Exclusion(Model):
    collection: Collection
    id: Id
    excluded: StrictBool = True
    """False lets it count again."""
    reason: Reason


class StateOverride(State):
    """With no figures, it ends an earlier override."""

    id: Id
    """The offer's."""
    reason: Reason


class RulesChange(Model):
    rules: Rules
    """The fields that are given replace the market's."""
    reason: Reason


class ProductsChange(Model):
    reserve_products: ReserveProducts
    """They replace the market's as a whole."""
    reason: Reason


class NetworkChange(Rating):
    """It adds to earlier changes of the same line, link or interface. With no figures, it ends them."""

    id: Id
    reason: Reason


def move_gate(tx: Connection, caller: Caller, market_id: str, change: GateChange) -> Market:
    market = _unpublished(tx, caller, market_id)
    if market.state != "open":
        raise Conflict(f"The gate of {market_id!r} has closed; reopen it instead.")
    amend(tx, caller, market_id, "market.move_gate", change.reason, **_set_gate(tx, market, change))
    return get_market(tx, market_id)


def reopen_gate(tx: Connection, caller: Caller, market_id: str, change: GateChange) -> Market:
    """A market that clears by itself does so again at the new closure."""
    market = _unpublished(tx, caller, market_id)
    if market.state == "open":
        raise Conflict(f"The gate of {market_id!r} is open; move it instead.")
    amend(tx, caller, market_id, "market.reopen", change.reason, **_set_gate(tx, market, change))
    _update(tx, market, closed_at=None, auto_cleared_at=None, auto_clearing=None, held=None, held_detail=None)
    copy_standing(tx, market)
    return get_market(tx, market_id)


def exclude(tx: Connection, caller: Caller, market_id: str, asked: Exclusion) -> Amendment:
    """Leave a submission out of the clearings to come. It stays on the record."""
    market = _unpublished(tx, caller, market_id)
    submission = get_submission(tx, caller, market_id, asked.collection, asked.id)
    if asked.excluded == bool(adjustments_of(tx, market).exclusion_of(submission)):
        raise Conflict(f"{asked.id!r} is {'excluded already' if asked.excluded else 'not excluded'}.")
    action: Any = "submission.exclude" if asked.excluded else "submission.include"
    return amend(tx, caller, market_id, action, asked.reason, submission, revision=submission.revision)


def override_state(tx: Connection, caller: Caller, market_id: str, asked: StateOverride) -> Amendment:
    market = _unpublished(tx, caller, market_id)
    submission = get_submission(tx, caller, market_id, "offers", asked.id)
    figures = asked.figures()
    if not figures:
        if ("offers", asked.id) not in adjustments_of(tx, market).overrides:
            raise InputError([Fault((), "give `initial_hours` and `initial_mw`, or `initial_mwh`")])
        return amend(tx, caller, market_id, "state.restore", asked.reason, submission)
    offer = stored_item("offers", submission.item)
    if not asked.suits(offer):
        raise InputError([Fault((next(iter(figures)),), f"is not a field of a {offer.kind} offer")])
    if asked.initial_hours is not None:
        figures.setdefault("initial_mw", 0.0)
    # A carried figure is brought within the offer's range, but a typed one outside it is a slip.
    parse(type(offer), offer.model_dump() | figures)
    return amend(tx, caller, market_id, "state.override", asked.reason, submission, **figures)


def change_rules(tx: Connection, caller: Caller, market_id: str, change: RulesChange) -> Market:
    """Only while the gate is open, so that participants can answer the new rules."""
    market = _unpublished(tx, caller, market_id)
    if market.state != "open":
        raise Conflict(f"The gate of {market_id!r} has closed; reopen it, or clear it with other rules.")
    rules = market.rules.changed(**change.rules.model_dump(exclude_unset=True))
    if not (changed := {name: new for name, new in rules if new != getattr(market.rules, name)}):
        return market
    if beyond := [
        f"{one.id} of {one.participant}"
        for one in latest_revisions(tx, market_id)
        if one.item and price_faults(stored_item(one.collection, one.item), rules)
    ]:
        raise Conflict(
            f"The new price cap or floor would refuse {names_in_words(beyond)}. "
            "Have those submissions changed or withdrawn first."
        )
    _update(tx, market, rules=rules.model_dump())
    amend(tx, caller, market_id, "market.change_rules", change.reason, **changed)
    market = get_market(tx, market_id)
    copy_standing(tx, market)
    if "line_limits" in changed:
        require_feasible_rights(tx, market, despite_outages=True)
    return market


def set_products(tx: Connection, caller: Caller, market_id: str, change: ProductsChange) -> Market:
    """An offer that names a product which is dropped stands without it."""
    market = _unpublished(tx, caller, market_id)
    products = [fitted_to(market, product) for product in change.reserve_products]
    buses = known_buses(tx, market.network, {bus for product in products for bus in product.buses or ()})
    if faults := product_faults(products, buses, market.periods):
        raise InputError(faults)
    require_same_directions(market.reserve_products, products)
    stored = [product.model_dump() for product in products]
    _update(tx, market, reserve_products=stored)
    amend(tx, caller, market_id, "market.set_products", change.reason, reserve_products=stored)
    return get_market(tx, market_id)


def change_network(tx: Connection, caller: Caller, market_id: str, change: NetworkChange) -> Market:
    """An outage is a fact, so rights that no longer fit do not stop it. The answer warns of them."""
    market = _unpublished(tx, caller, market_id)
    ratings, figures = dict(market.network_changes), fitted_to(market, change).figures()
    earlier = ratings.pop(change.id, None)
    if figures:
        ratings[change.id] = Rating.model_validate((earlier or Rating()).figures() | figures)
    if faults := rating_faults(registered_network(tx, market), ratings, change.id, market.periods):
        raise InputError(faults)
    if not (figures or earlier):
        raise InputError([Fault(("id",), "has no change to end; give `in_service` or a limit", change.id)])
    _update(tx, market, network_changes={name: rating.figures() for name, rating in ratings.items()})
    action: Any = "market.change_network" if figures else "market.restore_network"
    amend(tx, caller, market_id, action, change.reason, element=change.id, **figures)
    market = get_market(tx, market_id)
    return market.model_copy(update={"warnings": [*market.warnings, *rights_warnings(tx, market)]})


def _unpublished(tx: Connection, caller: Caller, market_id: str) -> Market:
    caller.require("operator")
    market = hold_market(tx, market_id)
    if market.state == "published":
        raise Conflict(f"The market {market_id!r} is published; void it first.")
    return market


def _set_gate(tx: Connection, market: Market, change: GateChange) -> dict[str, Any]:
    """Gives the old time and the new, for the log."""
    gate = change.gate_closes_at
    if gate is not None and gate <= now(tx):
        raise InputError(
            [Fault(("gate_closes_at",), "has passed; give a later time, or none", gate.isoformat())]
        )
    _update(tx, market, gate_closes_at=gate)
    return {"was": _text(market.closed_at or market.gate_closes_at), "gate_closes_at": _text(gate)}


def _update(tx: Connection, market: Market, **values: object) -> None:
    tx.execute(markets.update().where(markets.c.id == market.id).values(values))


def _text(moment: datetime | None) -> str | None:
    return None if moment is None else moment.isoformat()
