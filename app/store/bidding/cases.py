"""A market's current submissions, less the excluded and with their initial states, made into a case."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection

from gridclear.app.market.carried_state import State, starting_from, state_of
from gridclear.app.market.case import Case, id_order
from gridclear.app.market.fields import Model
from gridclear.app.market.holds import is_held_on_terms
from gridclear.app.market.item import Item
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.offers import BaseOffer, ThermalOffer
from gridclear.app.market.order import content_of
from gridclear.app.market.parsing import parse
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.amendments import Amendment, in_effect
from gridclear.app.store.bidding.markets import Market, get_market, hold_row, network_of
from gridclear.app.store.bidding.revisions import Revision, find_revision, latest_revisions, stored_item
from gridclear.app.store.calendars.states import Carried, carried_into
from gridclear.app.store.errors import Conflict


@dataclass(frozen=True)
class PresentCase:
    case: Case
    revisions: int
    """How many the market had when the case was read."""
    adjustments: str | None


@dataclass(frozen=True)
class Adjustments:
    """What a case takes from elsewhere than the submissions."""

    exclusions: dict[tuple[str, str], Amendment]
    overrides: dict[tuple[str, str], Amendment]
    carried: Carried
    terms: dict[str, Any]
    """The reserve products, and the changes to the network and the rules, if the market has any."""
    excluded_content: dict[tuple[str, str], str]

    def exclusion_of(self, submission: Revision[Any]) -> Amendment | None:
        """An exclusion is of a submission's content, so it counts again when mended, and not when resent."""
        key = submission.collection, submission.id
        if key not in self.exclusions or submission.item is None:
            return None
        same = content_of(stored_item(submission.collection, submission.item)) == self.excluded_content[key]
        return self.exclusions[key] if same else None

    def digest(self) -> str | None:
        """A clearing can be published only while this stays the same."""
        excluded = sorted((*key, one.detail["revision"]) for key, one in self.exclusions.items())
        states = {name: state.figures() for name, state in self.carried.states.items()}
        overridden: dict[str, Any] = {name: one.detail for (_, name), one in self.overrides.items()}
        if not (excluded or states or overridden or self.terms):
            return None
        # Without terms, the digest is the one that is stored with earlier clearings.
        parts: list[Any] = [excluded, states | overridden, *([self.terms] if self.terms else [])]
        if self.carried.holds:
            parts.append({name: terms.model_dump() for name, terms in self.carried.holds.items()})
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def state_for(self, offer: Any) -> tuple[State, Literal["override", "carried"]] | None:
        override = self.overrides.get(("offers", offer.id))
        if override and (state := State.model_validate(override.detail)).suits(offer):
            return state, "override"
        carried = self.carried.states.get(offer.id)
        return (carried, "carried") if carried and carried.suits(offer) else None

    def items(self, market: Market, latest: list[Revision[Any]]) -> list[Item]:
        """What a clearing takes of these revisions."""
        items, products = [], {product.id for product in market.reserve_products}
        for one in latest:
            if one.item and not self.exclusion_of(one):
                item = stored_item(one.collection, one.item)
                if isinstance(item, BaseOffer) and item.product_faults(products):
                    # The operator has dropped a product since, and the rest of the offer stands.
                    kept = {name: terms for name, terms in item.products.items() if name in products}
                    item = item.model_copy(update={"products": kept})
                if found := self.state_for(item):
                    item = starting_from(item, found[0], market.periods, market.period_hours)
                items.append(item)
        return items


class InitialState(State):
    id: str
    participant: str
    source: Literal["stated", "carried", "override"]
    """The offer itself, an earlier day's published schedule, or the operator."""


class InitialStates(Model):
    items: list[InitialState]


def adjustments_of(tx: Connection, market: Market) -> Adjustments:
    exclusions = in_effect(tx, market.id, "submission.exclude", undone_by="submission.include")
    terms = market.model_dump(include={"reserve_products", "network_changes"}, exclude_defaults=True)
    for latest in in_effect(tx, market.id, "market.change_rules").values():
        terms["rules_amendment"] = latest.number
    return Adjustments(
        exclusions,
        in_effect(tx, market.id, "state.override", undone_by="state.restore"),
        carried_into(tx, market),
        terms,
        _amended_content(tx, exclusions),
    )


def _amended_content(
    tx: Connection, amendments: dict[tuple[str, str], Amendment]
) -> dict[tuple[str, str], str]:
    """The content of the revision that each amendment names."""
    found = {}
    for (collection, item_id), one in amendments.items():
        number: Any = one.detail["revision"]
        revision = find_revision(tx, one.market, collection, item_id, number)
        assert revision, "an amendment names a submission, and revisions are kept"
        found[collection, item_id] = content_of(stored_item(collection, revision.item))
    return found


def _held_by_market(tx: Connection, market: Market, carried: Carried, items: list[Item]) -> list[str]:
    """The units that the day before, or an import, left held on, and that keep to the same terms."""
    imported = _amended_content(tx, in_effect(tx, market.id, "state.hold"))

    def is_held(unit: ThermalOffer) -> bool:
        if terms := carried.holds.get(unit.id):
            return is_held_on_terms(unit, terms, market.periods, market.period_hours)
        return ("offers", unit.id) in imported and imported["offers", unit.id] == content_of(unit)

    return [item.id for item in items if isinstance(item, ThermalOffer) and is_held(item)]


def present_case(tx: Connection, market: Market, **changed_rules: Any) -> PresentCase:
    hold_row(tx, market.id)
    latest, adjustments = latest_revisions(tx, market.id), adjustments_of(tx, market)
    items = adjustments.items(market, latest)
    given = {name: [item for item in items if item.collection == name] for name in COLLECTIONS}
    if not given["offers"] and not given["bids"]:
        raise Conflict(f"The market {market.id!r} has no offers or bids to clear.")
    day = market.model_dump(
        include={"name", "periods", "period_minutes", "start", "time_zone", "reserve_products"}
    )
    day["held_by_market"] = _held_by_market(tx, market, adjustments.carried, items)
    rules = market.rules.model_dump() | changed_rules
    case = parse(Case, day | given | {"rules": rules, "network": network_of(tx, market)})
    return PresentCase(case.in_order(), sum(one.revision for one in latest), adjustments.digest())


def initial_states(tx: Connection, caller: Caller, market_id: str) -> InitialStates:
    """What a clearing would start from now. A participant sees its own alone."""
    caller.require("operator", "participant")
    market = get_market(tx, market_id)
    adjustments = adjustments_of(tx, market)
    own = [one for one in latest_revisions(tx, market_id, "offers") if caller.may_see(one.participant)]
    found = []
    offer: Any
    for offer in sorted(adjustments.items(market, own), key=lambda item: id_order(item.id)):
        if state := state_of(offer):
            _, source = adjustments.state_for(offer) or (None, "stated")
            named = {"id": offer.id, "participant": offer.participant, "source": source}
            found.append(InitialState.model_validate(state.figures() | named))
    return InitialStates(items=found)
