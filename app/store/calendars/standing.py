"""Standing submissions: sent once to a calendar, they count on every day that has none of its own."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.grid import Grid
from gridclear.app.market.item import Collection, Item, length_faults
from gridclear.app.market.local_clock import in_periods_of
from gridclear.app.market.positions import Ftr
from gridclear.app.market.rights import rights_faults
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import Action, note_many
from gridclear.app.store.bidding.checks import item_faults, require_feasible_rights
from gridclear.app.store.bidding.markets import Market, find_markets, hold_market
from gridclear.app.store.bidding.revisions import Change, Receipt, latest_revisions
from gridclear.app.store.bidding.submissions import (
    Batch,
    Expected,
    Receipts,
    batch_faults,
    items_of,
    require_expected,
    require_submitter,
    state_notes,
    try_storing,
)
from gridclear.app.store.calendars.calendars import Calendar, get_calendar, hold_calendar
from gridclear.app.store.calendars.copies import (
    LATEST_STANDING,
    ItemKey,
    Standing,
    copy_standing,
    latest_standing,
)
from gridclear.app.store.calendars.days import DateRange, open_due_days
from gridclear.app.store.errors import NotFound
from gridclear.app.store.registry.networks import load_network
from gridclear.app.store.sql.database import CLOCK, now
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import markets, standing

_Given = Mapping[Collection, Sequence[Item]]


def submit(
    tx: Connection,
    caller: Caller,
    calendar_id: str,
    item: Item,
    dates: DateRange,
    expected: Expected | None = None,
) -> Receipt:
    calendar = _enter(tx, caller, calendar_id, [item.collection])
    item = in_periods_of(item, calendar.period_minutes)
    if faults := [fault for _, fault in item_faults(tx, caller, calendar, item.collection, [item])]:
        raise InputError(faults)
    if expected is not None:
        found = latest_standing(tx, calendar_id, {(item.collection, item.id)})
        require_expected(next((one for one in found if one.item), None), expected)
    return _record(tx, caller, calendar, _changes({item.collection: [item]}), dates)[0]


def submit_batch(
    tx: Connection, caller: Caller, calendar_id: str, batch: Batch, dates: DateRange
) -> Receipts:
    """All or nothing, with every fault reported at once."""
    given = items_of(batch)
    calendar = _enter(tx, caller, calendar_id, list(given))
    given = {
        name: [in_periods_of(item, calendar.period_minutes) for item in items]
        for name, items in given.items()
    }
    if faults := batch_faults(tx, caller, calendar, given):
        raise InputError(faults)
    return Receipts(items=_record(tx, caller, calendar, _changes(given), dates))


def try_batch(
    tx: Connection,
    caller: Caller,
    calendar_id: str,
    given: _Given,
    *,
    dates: DateRange,
    keep: bool,
    all_rights: bool,
) -> tuple[list[Receipt], list[Fault]]:
    """As a market's `try_batch`."""
    calendar = _enter(tx, caller, calendar_id, list(given))
    faults = batch_faults(tx, caller, calendar, given, forbid=False)
    if faults or not all_rights:
        return [], faults
    return try_storing(tx, lambda: _record(tx, caller, calendar, _changes(given), dates), keep=keep)


def withdraw(
    tx: Connection,
    caller: Caller,
    calendar_id: str,
    collection: Collection,
    item_id: str,
    expected: Expected | None = None,
) -> Receipt:
    """The operator may withdraw anything, and a participant what it has submitted."""
    calendar = _enter(tx, caller, calendar_id, [] if caller.role == "operator" else [collection])
    current = get_standing(tx, caller, calendar_id, collection, item_id)
    if expected is not None:
        require_expected(current, expected)
    withdrawal = Change(collection, item_id, current.participant, None)
    return _record(tx, caller, calendar, [withdrawal], DateRange())[0]


def get_standing(
    tx: Connection, caller: Caller, calendar_id: str, collection: Collection, item_id: str
) -> Standing[Any]:
    query = _readable(tx, caller, calendar_id, collection).where(standing.c.id == item_id)
    row = tx.execute(query).mappings().first()
    if row is None:
        # A rival's submission gets the same answer as none at all.
        raise NotFound(f"Your key finds no {item_id!r} among the standing {collection} of {calendar_id!r}.")
    return Standing.model_validate(row)


def list_standing(
    tx: Connection, caller: Caller, calendar_id: str, collection: Collection, window: Window
) -> Page[Standing[Any]]:
    query = _readable(tx, caller, calendar_id, collection)
    return read_page(tx, query, [standing.c.id], window, Standing.model_validate)


def _readable(
    tx: Connection, caller: Caller, calendar_id: str, collection: Collection
) -> sa.Select[*tuple[Any, ...]]:
    caller.require("operator", "participant")
    get_calendar(tx, calendar_id)
    which = standing.c.calendar == calendar_id, standing.c.collection == collection
    return LATEST_STANDING.where(*which, standing.c.item.is_not(None), caller.visible(standing.c.participant))


def _enter(tx: Connection, caller: Caller, calendar_id: str, collections: list[Collection]) -> Calendar:
    caller.require("operator", "participant")
    for collection in collections:
        require_submitter(caller, collection)
    calendar = hold_calendar(tx, calendar_id)
    if calendar.next_date > calendar.first_date:
        # While no worker runs, a change must not reach a day whose gate has passed unopened.
        open_due_days(tx, calendar_id)
    return calendar


def _changes(given: _Given) -> list[Change]:
    return [Change(name, item.id, item.participant, item) for name, items in given.items() for item in items]


def _record(
    tx: Connection, caller: Caller, calendar: Calendar, changes: list[Change], dates: DateRange
) -> list[Receipt]:
    if not changes:
        return []
    _require_days_to_come(tx, calendar, dates)
    notes = {(change.collection, change.id): state_notes(change.item) for change in changes}
    before = {(one.collection, one.id): one for one in latest_standing(tx, calendar.id, notes)}
    stamp = {"key_id": caller.key_id, "submitted_at": now(tx)}
    heads, rows, events = [], [], []
    for change in changes:
        key = change.collection, change.id
        old = before.get(key)
        if (
            change.item
            and old
            and old.item
            and (old.from_date, old.to_date) != (dates.from_date, dates.to_date)
        ):
            notes[key].append("The earlier standing submission had other dates, and no longer counts at all.")
        head: dict[str, Any] = {
            "collection": change.collection,
            "id": change.id,
            "participant": change.participant,
        }
        head |= stamp | {"revision": old.revision + 1 if old else 1}
        heads.append(head)
        item = change.item and change.item.model_dump(mode="json")
        rows.append(head | dates.model_dump() | {"calendar": calendar.id, "item": item})
        action: Action = "standing.submit" if item else "standing.withdraw"
        detail = {"calendar": calendar.id, "collection": change.collection, "revision": head["revision"]}
        events.append((action, change.id, detail))
    tx.execute(standing.insert(), rows)
    note_many(tx, caller, None, events)
    if any(change.collection == "ftrs" for change in changes):
        _require_feasible_standing_rights(tx, calendar)
    _copy_to_open_days(tx, calendar, notes)
    _note_days_without(tx, calendar, dates, notes)
    return [Receipt(**head, notes=notes[head["collection"], head["id"]]) for head in heads]


def _open_days(tx: Connection, calendar: Calendar, *conditions: sa.ColumnElement[bool]) -> list[Market]:
    before_gate = sa.or_(markets.c.gate_closes_at.is_(None), markets.c.gate_closes_at > CLOCK)
    return find_markets(
        tx, markets.c.calendar == calendar.id, markets.c.closed_at.is_(None), before_gate, *conditions
    )


def _require_days_to_come(tx: Connection, calendar: Calendar, dates: DateRange) -> None:
    """A past day still takes submissions if the calendar has yet to open it, or its gate is reopened."""
    last = dates.to_date
    if last is None or last >= calendar.next_date:
        return
    if calendar.gate_of(last) <= now(tx) and not _open_days(tx, calendar, *dates.conditions()):
        cause = "has passed, so the submission would count on no day; give a later date, or none"
        raise InputError([Fault(("to",), cause, last.isoformat())])


def _note_days_without(
    tx: Connection, calendar: Calendar, dates: DateRange, notes: dict[ItemKey, list[str]]
) -> None:
    """Name the open days outside `dates` on which an item now has no submission."""
    without: dict[ItemKey, list[str]] = {}
    for market in _open_days(tx, calendar, ~sa.and_(*dates.conditions())):
        latest = latest_revisions(tx, market.id, ids={item_id for _, item_id in notes})
        for key in notes.keys() - {(one.collection, one.id) for one in latest if one.item}:
            without.setdefault(key, []).append(str(market.delivery_date))
    for key, days in without.items():
        notes[key].append(f"These open days are left without a submission: {', '.join(sorted(days))}.")


def _copy_to_open_days(tx: Connection, calendar: Calendar, notes: dict[ItemKey, list[str]]) -> None:
    """Copy the items that `notes` names, and add a note for each day on which one cannot count."""
    for found in _open_days(tx, calendar):
        market = hold_market(tx, found.id)
        if market.state != "open":
            continue
        for key, cause in copy_standing(tx, market, notes).unfit.items():
            notes[key].append(f"It does not count on {market.delivery_date}: {cause}")
        if any(collection == "ftrs" for collection, _ in notes):
            require_feasible_rights(tx, market, despite_outages=True)


def _require_feasible_standing_rights(tx: Connection, calendar: Calendar) -> None:
    """The set changes only where a right begins or ends, so those days stand for all that are to come."""
    held = [one for one in latest_standing(tx, calendar.id) if one.collection == "ftrs" and one.item]
    rights = [(one, Ftr.model_validate(one.item)) for one in held]
    days: set[date] = {calendar.next_date}
    days |= {one.from_date for one in held if one.from_date}
    days |= {one.to_date + timedelta(1) for one in held if one.to_date}
    network = in_periods_of(load_network(tx, calendar.network), calendar.period_minutes)
    grid = Grid(network, calendar.periods, calendar.rules.line_limits)
    for day in sorted(day for day in days if day >= calendar.next_date):
        # A right from before a change of `period_minutes` is tested by each day's clearing instead.
        counted = [
            right for one, right in rights if one.covers(day) and not length_faults(right, calendar.periods)
        ]
        if faults := rights_faults(grid, counted):
            raise InputError(Fault(one.location, f"from {day}, {one.message}", one.value) for one in faults)
