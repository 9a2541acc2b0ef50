"""A market's meter readings. Every revision is kept."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.actuals import (
    Actuals,
    MeteredCollection,
    MeterId,
    MissingReadings,
    Position,
    Readings,
    Unsubmitted,
    missing_readings,
    positions_of,
)
from gridclear.app.market.fields import Model
from gridclear.app.market.metering import Metering
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.markets import Market, get_market, hold_market
from gridclear.app.store.bidding.revisions import latest_revisions, stored_item
from gridclear.app.store.errors import Conflict
from gridclear.app.store.publishing.publications import find_publication
from gridclear.app.store.sql.database import equal_to, now
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import actuals, resources

_later = actuals.alias("later")
#: Picks each item's latest revision.
IS_CURRENT = ~sa.exists().where(
    *(_later.c[name] == actuals.c[name] for name in ("market", "collection", "id")),
    _later.c.revision > actuals.c.revision,
)


class ItemActuals(Model):
    collection: MeteredCollection
    id: str
    revision: int
    """The market's upload that last changed it."""
    participant: str
    bus: str
    actual_mw: Readings
    """By period; null where there is no reading."""
    submitted_mw: list[float] | None
    """Its forecast or fixed demand; null if it was not submitted."""
    key_id: str
    received_at: datetime


class MarketActuals(Model):
    revision: int
    """How many uploads have changed a reading."""
    reconciled_revision: int | None
    """The one that the statements in force are reconciled with."""
    items: list[ItemActuals]
    missing: list[MissingReadings]

    def as_actuals(self) -> Actuals:
        return _as_actuals(self.items)


class ActualsReceipt(Model):
    revision: int
    changed: list[str]
    """The ids whose readings this upload changed."""
    missing: list[MissingReadings]
    warnings: list[str]


@dataclass(frozen=True)
class _Owned:
    participant: str
    bus: str
    capacity_mw: float | None
    submitted_mw: list[float] | None = None


def new_metering(tx: Connection, caller: Caller, market_id: str) -> tuple[Market, Metering]:
    """For an upload to be read into, outside the transaction that stores it."""
    caller.require("operator", "meter")
    market = _after_the_gate(get_market(tx, market_id))
    capacities_mw = {key: one.capacity_mw for key, one in _meters(tx, market).items()}
    return market, Metering(market.periods, market.period_minutes, capacities_mw)


def put_actuals(tx: Connection, caller: Caller, market_id: str, metering: Metering) -> ActualsReceipt:
    """A reading replaces the one for its item and period. All others stand, so a repeat changes nothing."""
    caller.require("operator", "meter")
    market = _after_the_gate(hold_market(tx, market_id))
    before, meters = read_actuals(tx, caller, market_id), _meters(tx, market)
    stored = {(one.collection, one.id): one.actual_mw for one in before.items}
    stamp = {"market": market_id, "revision": before.revision + 1, "key_id": caller.key_id}
    rows = []
    for key, readings in metering.readings().items():
        if key not in meters:
            raise Conflict(f"The resource {key[1]!r} was deleted meanwhile; send the readings again.")
        earlier = stored.get(key, [None] * market.periods)
        merged = [old if new is None else new for old, new in zip(earlier, readings, strict=True)]
        if merged != earlier:
            owned = {name: getattr(meters[key], name) for name in ("participant", "bus", "submitted_mw")}
            rows.append(stamp | owned | {"collection": key[0], "id": key[1], "actual_mw": merged})
    if rows:
        tx.execute(actuals.insert().values(received_at=now(tx)), rows)
        note(tx, caller, "actuals.upload", market_id, market_id, revision=stamp["revision"], items=len(rows))
    after, warnings = read_actuals(tx, caller, market_id), metering.warnings()
    if market.start and now(tx) < market.start + timedelta(hours=market.periods * market.period_hours):
        warnings.append("Delivery has not ended. Check that these readings are for this market.")
    if after.reconciled_revision not in (None, after.revision):
        warnings.append("The statements use the earlier readings until the market is reconciled again.")
    changed = [str(row["id"]) for row in rows]
    return ActualsReceipt(revision=after.revision, changed=changed, missing=after.missing, warnings=warnings)


def read_actuals(tx: Connection, caller: Caller, market_id: str) -> MarketActuals:
    """A participant sees its own alone."""
    caller.require("operator", "meter", "participant")
    market, here = get_market(tx, market_id), actuals.c.market == market_id
    positions = [one for one in submitted_positions(tx, market) if caller.may_see(one.participant)]
    submitted = _submitted(positions, {})
    query = sa.select(actuals).where(here, IS_CURRENT, caller.visible(actuals.c.participant))
    items = []
    for row in tx.execute(query.order_by(actuals.c.collection, actuals.c.id)).mappings():
        # The gate may have been reopened since, so the submission is the one that stands now.
        current = submitted.get((row["collection"], row["id"]))
        items.append(_item(row).model_copy(update={"submitted_mw": current and current.submitted_mw}))
    reconciled = find_publication(tx, market_id, None).actuals_revision if market.published_version else None
    found = _as_actuals(items)
    # A gap in an unsubmitted resource's readings lifts the charge at its bus, as any other gap does.
    positions += positions_of([], market.periods, found.unsubmitted)
    return MarketActuals(
        revision=tx.scalar(sa.select(sa.func.max(actuals.c.revision)).where(here)) or 0,
        reconciled_revision=reconciled,
        items=items,
        missing=list(missing_readings(positions, found)),
    )


def list_actuals_revisions(
    tx: Connection, caller: Caller, market_id: str, window: Window, item_id: str | None = None
) -> Page[ItemActuals]:
    caller.require("operator", "meter", "participant")
    get_market(tx, market_id)
    which = caller.visible(actuals.c.participant), *equal_to(actuals, market=market_id, id=item_id)
    order = [actuals.c.collection, actuals.c.id, actuals.c.revision]
    return read_page(tx, sa.select(actuals).where(*which), order, window, _item)


def submitted_positions(tx: Connection, market: Market) -> list[Position]:
    items = (stored_item(one.collection, one.item) for one in latest_revisions(tx, market.id) if one.item)
    return positions_of(items, market.periods)


def _after_the_gate(market: Market) -> Market:
    if market.state == "open":
        raise Conflict(f"The gate of {market.id!r} is still open; actuals come after delivery.")
    return market


def _submitted(
    positions: list[Position], capacities_mw: Mapping[MeterId, float | None]
) -> dict[MeterId, _Owned]:
    return {
        meter.key: _Owned(at.participant, at.bus, capacities_mw.get(meter.key), meter.submitted_mw.tolist())
        for at in positions
        for meter in at.meters
    }


def _meters(tx: Connection, market: Market) -> dict[MeterId, _Owned]:
    """What is submitted, and what is only registered: staying out of the market must not hide a deviation."""
    query = sa.select(resources).where(
        resources.c.network == market.network, resources.c.kind.in_(["renewable", "demand"])
    )
    registered = {
        (row.collection, row.id): _Owned(row.participant, row.bus, row.capacity_mw)
        for row in tx.execute(query)
    }
    capacities_mw = {key: one.capacity_mw for key, one in registered.items()}
    return registered | _submitted(submitted_positions(tx, market), capacities_mw)


def _item(row: sa.RowMapping) -> ItemActuals:
    return ItemActuals(**{name: row[name] for name in ItemActuals.model_fields})


def _as_actuals(items: list[ItemActuals]) -> Actuals:
    """With each resource that had no submission apart."""
    silent = [
        Unsubmitted(**one.model_dump(include=set(Unsubmitted.model_fields)))
        for one in items
        if one.submitted_mw is None
    ]
    given = {(one.collection, one.id): one.actual_mw for one in items if one.submitted_mw is not None}
    return Actuals.of(given, silent)
