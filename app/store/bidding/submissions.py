"""Submitting and withdrawing offers, bids, declarations and rights."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import Connection

from gridclear.app.market.caps import capacity_faults, price_faults
from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_ITEMS, Model
from gridclear.app.market.grid import Grid
from gridclear.app.market.item import Collection, Item, length_faults
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.network import repeated_ids
from gridclear.app.market.offers import Offer
from gridclear.app.market.positions import Bid, Ftr, Uncertainty
from gridclear.app.market.rights import rights_faults
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import Market, hold_gate_open
from gridclear.app.store.bidding.revisions import (
    Change,
    Receipt,
    Revision,
    append,
    get_submission,
    list_submissions,
    replaced_revision,
    snapshot,
)
from gridclear.app.store.errors import Forbidden, NotFound, StaleRevision
from gridclear.app.store.registry.networks import known_buses, load_network
from gridclear.app.store.registry.participants import NOT_REGISTERED, unregistered
from gridclear.app.store.registry.resources import Resource, find_resources
from gridclear.app.store.sql.paging import Window


class Batch(Model):
    offers: Annotated[list[Offer], Field(max_length=MAX_ITEMS)] = []
    bids: Annotated[list[Bid], Field(max_length=MAX_ITEMS)] = []
    uncertainties: Annotated[list[Uncertainty], Field(max_length=MAX_ITEMS)] = []
    ftrs: Annotated[list[Ftr], Field(max_length=MAX_ITEMS)] = []


class Receipts(Model):
    items: list[Receipt]


@dataclass(frozen=True)
class Expected:
    """The submission must stand, and at one of these revisions unless they are None."""

    revisions: Container[int] | None = None


def submit(
    tx: Connection,
    caller: Caller,
    market_id: str,
    collection: Collection,
    item: Item,
    expected: Expected | None = None,
) -> Receipt:
    market = _enter(tx, caller, market_id, [collection])
    if faults := [fault for _, fault in _faults(tx, caller, market, collection, [item])]:
        raise InputError(faults)
    [receipt] = record(tx, caller, market, {collection: [item]})
    if expected is not None:
        _require_expected(replaced_revision(tx, market_id, receipt), expected)
    return receipt


def submit_batch(tx: Connection, caller: Caller, market_id: str, batch: Batch) -> Receipts:
    """All or nothing, with every fault reported at once."""
    given = items_of(batch)
    market = _enter(tx, caller, market_id, list(given))
    faults: list[Fault] = []
    for collection, items in given.items():
        faults += repeated_ids(collection, (item.id for item in items))
        faults += (fault.under(collection, k) for k, fault in _faults(tx, caller, market, collection, items))
    if faults:
        raise InputError(faults)
    return Receipts(items=record(tx, caller, market, given))


def try_batch(
    tx: Connection,
    caller: Caller,
    market_id: str,
    given: Mapping[Collection, Sequence[Item]],
    *,
    keep: bool,
    all_rights: bool,
) -> tuple[list[Receipt], list[Fault]]:
    """Check items whose ids are distinct, and store them only if they are sound and `keep` is set.

    Another's item is a fault like any other here. Rights are tested as a set only with `all_rights`.
    """
    market = _enter(tx, caller, market_id, list(given))
    faults = [
        fault.under(collection, k)
        for collection, items in given.items()
        for k, fault in _faults(tx, caller, market, collection, items, forbid=False)
    ]
    if faults or not all_rights:
        return [], faults
    with tx.begin_nested() as trial:
        try:
            receipts = record(tx, caller, market, given)
        except InputError as error:
            receipts, faults = [], list(error.faults)
        if faults or not keep:
            trial.rollback()
    return receipts, faults


def own_standing(tx: Connection, caller: Caller, market_id: str) -> dict[str, list[Any]]:
    """The standing items that the caller may replace, as they are stored."""
    own: dict[str, list[Any]] = {collection: [] for collection in COLLECTIONS}
    for collection in COLLECTIONS:
        if (collection == "ftrs") == (caller.role == "operator"):
            window = Window(limit=MAX_ITEMS)
            page = list_submissions(tx, caller, market_id, collection, window)
            own[collection] = [revision.item for revision in page.items]
    return own


def withdraw(
    tx: Connection,
    caller: Caller,
    market_id: str,
    collection: Collection,
    item_id: str,
    expected: Expected | None = None,
) -> Receipt:
    """The operator may withdraw anything, and a participant what it has submitted."""
    if caller.role != "operator":
        require_submitter(caller, collection)
    market = hold_gate_open(tx, market_id, alone=collection == "ftrs")
    owner = get_submission(tx, caller, market_id, collection, item_id).participant
    [receipt] = append(tx, caller, market_id, [Change(collection, item_id, owner, None)])
    # Only now is the item locked, and another writer may have come between.
    replaced = replaced_revision(tx, market_id, receipt)
    if replaced is None or replaced.participant != owner:
        raise NotFound(f"{item_id!r} has just been withdrawn.")
    if expected is not None:
        _require_expected(replaced, expected)
    if collection == "ftrs":
        # The right may have been the counterflow that made room for others.
        _require_feasible_rights(tx, market)
    return receipt


def items_of(source: Batch | Case) -> dict[Collection, Sequence[Item]]:
    return {name: items for name in COLLECTIONS if (items := getattr(source, name))}


def record(
    tx: Connection, caller: Caller, market: Market, given: Mapping[Collection, Sequence[Item]]
) -> list[Receipt]:
    """Store checked items. Every submission and every import comes through here."""
    changes = [
        Change(name, item.id, item.participant, item) for name, items in given.items() for item in items
    ]
    receipts = append(tx, caller, market.id, changes)
    if "ftrs" in given:
        _require_feasible_rights(tx, market)
    return receipts


def _require_feasible_rights(tx: Connection, market: Market) -> None:
    """Test the set as just changed; an error undoes the change. Rights are written with the market locked."""
    rights = [Ftr.model_validate(right) for right in snapshot(tx, market.id).items["ftrs"]]
    grid = Grid(load_network(tx, market.network), market.periods, market.rules.line_limits)
    if faults := rights_faults(grid, rights):
        raise InputError(faults)


def _enter(tx: Connection, caller: Caller, market_id: str, collections: list[Collection]) -> Market:
    caller.require("operator", "participant")
    for collection in collections:
        require_submitter(caller, collection)
    return hold_gate_open(tx, market_id, alone="ftrs" in collections)


def require_submitter(caller: Caller, collection: Collection) -> None:
    caller.require("operator" if collection == "ftrs" else "participant")


def _require_expected(replaced: Revision[Any] | None, expected: Expected) -> None:
    if replaced is None:
        raise StaleRevision("There is no standing submission to match; send it without a condition.")
    if expected.revisions is not None and replaced.revision not in expected.revisions:
        raise StaleRevision(f'The submission is at revision "{replaced.revision}"; read it and try again.')


def _faults(
    tx: Connection,
    caller: Caller,
    market: Market,
    collection: Collection,
    items: Sequence[Item],
    *,
    forbid: bool = True,
) -> Iterator[tuple[int, Fault]]:
    """What is wrong, with the index of each item. Another's resource raises `Forbidden` if `forbid`."""
    rights = collection == "ftrs"
    strangers = unregistered(tx, {item.participant for item in items}) if rights else set()
    registered = {} if rights else find_resources(tx, market.network, collection, {item.id for item in items})
    # A resource's bus is always one of its network's, so a sound offer needs no look-up.
    buses = {resource.bus for resource in registered.values()}
    named = {getattr(item, end) for item in items for end in item.bus_fields}
    buses |= known_buses(tx, market.network, named - buses)
    for k, item in enumerate(items):
        try:
            caller.require_own(item.participant)
            resource = None if rights else _own_resource(collection, item, registered.get(item.id))
        except Forbidden as refusal:
            if forbid:
                raise
            yield k, Fault(("participant",), str(refusal))
            continue
        faults = item.faults_in(buses, market.periods, market.period_minutes)
        comparable = not faults or not length_faults(item, market.periods)
        if resource is not None:
            faults += _registration_faults(item, resource, buses)
            faults += price_faults(item, market.rules)
            if resource.capacity_mw is not None and comparable:
                faults += capacity_faults(item, resource.capacity_mw, market.periods)
        elif item.participant in strangers:
            faults.append(Fault(("participant",), NOT_REGISTERED, item.participant))
        yield from ((k, fault) for fault in faults)


def _own_resource(collection: Collection, item: Item, resource: Resource | None) -> Resource:
    if resource is None or resource.participant != item.participant:
        # One answer for a rival's resource and an invented one, so that it tells nothing of rivals.
        raise Forbidden(
            f"No resource with the `id` {item.id!r} is registered to {item.participant!r} "
            f"for {collection} on this market's network; ask the operator to register it."
        )
    return resource


def _registration_faults(item: Any, resource: Resource, buses: set[str]) -> Iterator[Fault]:
    if item.bus != resource.bus and item.bus in buses:
        yield Fault(("bus",), f"must be {resource.bus!r}, where the resource is registered", item.bus)
    if (kind := item.resource_kind) != resource.kind:
        yield Fault(("kind",), f"must be {resource.kind!r}, as the resource is registered", kind)
