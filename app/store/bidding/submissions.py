"""Submitting and withdrawing offers, bids, declarations and rights."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field
from sqlalchemy import Connection

from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_ITEMS, Model
from gridclear.app.market.item import Collection, Item
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.network import repeated_ids
from gridclear.app.market.offers import Offer, StorageOffer, ThermalOffer
from gridclear.app.market.positions import Bid, Ftr, Uncertainty
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.checks import Terms, item_faults, require_feasible_rights
from gridclear.app.store.bidding.markets import Market, get_market, hold_gate_open
from gridclear.app.store.bidding.revisions import (
    Change,
    Receipt,
    RevisionHead,
    append,
    get_submission,
    replaced_revision,
)
from gridclear.app.store.calendars.copies import copy_standing
from gridclear.app.store.errors import NotFound, StaleRevision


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
    if faults := [fault for _, fault in item_faults(tx, caller, market, collection, [item])]:
        raise InputError(faults)
    [receipt] = record(tx, caller, market, {collection: [item]})
    if expected is not None:
        require_expected(replaced_revision(tx, market_id, receipt), expected)
    return receipt


def submit_batch(tx: Connection, caller: Caller, market_id: str, batch: Batch) -> Receipts:
    """All or nothing, with every fault reported at once."""
    given = items_of(batch)
    market = _enter(tx, caller, market_id, list(given))
    if faults := batch_faults(tx, caller, market, given):
        raise InputError(faults)
    return Receipts(items=record(tx, caller, market, given))


def batch_faults(
    tx: Connection,
    caller: Caller,
    terms: Terms,
    given: Mapping[Collection, Sequence[Item]],
    *,
    forbid: bool = True,
) -> list[Fault]:
    faults: list[Fault] = []
    for collection, items in given.items():
        faults += repeated_ids(collection, (item.id for item in items))
        found = item_faults(tx, caller, terms, collection, items, forbid=forbid)
        faults += (fault.under(collection, k) for k, fault in found)
    return faults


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
    faults = batch_faults(tx, caller, market, given, forbid=False)
    if faults or not all_rights:
        return [], faults
    return try_storing(tx, lambda: record(tx, caller, market, given), keep=keep)


def try_storing(
    tx: Connection, store: Callable[[], list[Receipt]], *, keep: bool
) -> tuple[list[Receipt], list[Fault]]:
    """Undo what `store` writes, unless it finds no fault and `keep` is set."""
    faults: list[Fault] = []
    with tx.begin_nested() as trial:
        try:
            receipts = store()
        except InputError as error:
            receipts, faults = [], list(error.faults)
        if faults or not keep:
            trial.rollback()
    return receipts, faults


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
    # On a calendar's day a standing submission may take its place, and nothing may come between the two.
    alone = collection == "ftrs" or get_market(tx, market_id).calendar is not None
    market = hold_gate_open(tx, market_id, alone=alone)
    current = get_submission(tx, caller, market_id, collection, item_id)
    owner = current.participant
    withdrawal = Change(collection, item_id, owner, None, current.standing_revision)
    [receipt] = append(tx, caller, market_id, [withdrawal])
    # Only now is the item locked, and another writer may have come between.
    replaced = replaced_revision(tx, market_id, receipt)
    if replaced is None or replaced.participant != owner:
        raise NotFound(f"{item_id!r} has just been withdrawn.")
    if expected is not None:
        require_expected(replaced, expected)
    if current.standing_revision is not None:
        note = "The standing submission is withdrawn only from this day."
        receipt = receipt.model_copy(update={"notes": [note]})
    elif copy_standing(tx, market, {(collection, item_id)}).copied:
        note = "The standing submission counts in its place; withdraw again to have none on this day."
        receipt = receipt.model_copy(update={"notes": [note]})
    if collection == "ftrs":
        # The right may have been the counterflow that made room for others.
        require_feasible_rights(tx, market, despite_outages=True)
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
        require_feasible_rights(tx, market)
    if market.calendar is None:
        return receipts
    return [
        receipt.model_copy(update={"notes": state_notes(change.item)})
        for receipt, change in zip(receipts, changes, strict=True)
    ]


def state_notes(item: Item | None) -> list[str]:
    """What a receipt in a calendar says of the item's initial state."""
    if not isinstance(item, ThermalOffer | StorageOffer):
        return []
    stated = (
        "`initial_mwh` counts" if isinstance(item, StorageOffer) else "`initial_hours` and `initial_mw` count"
    )
    return [
        f"{stated} only on this resource's first day in the calendar. "
        "After that, its state comes from the previous day's published schedule."
    ]


def _enter(tx: Connection, caller: Caller, market_id: str, collections: list[Collection]) -> Market:
    caller.require("operator", "participant")
    for collection in collections:
        require_submitter(caller, collection)
    return hold_gate_open(tx, market_id, alone="ftrs" in collections)


def require_submitter(caller: Caller, collection: Collection) -> None:
    caller.require("operator" if collection == "ftrs" else "participant")


def require_expected(replaced: RevisionHead | None, expected: Expected) -> None:
    if replaced is None:
        raise StaleRevision("There is no current submission for `If-Match` to match; leave that header out.")
    if expected.revisions is not None and replaced.revision not in expected.revisions:
        raise StaleRevision(f'The submission is at revision "{replaced.revision}"; read it and try again.')
