"""A market at a glance: the time to its gate, who has yet to submit, and how its clearings stand."""

from collections import defaultdict
from dataclasses import dataclass

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import Market
from gridclear.app.store.solving.clearings import Clearing, newest_clearings
from gridclear.app.store.sql.database import now
from gridclear.app.store.sql.tables import resources, revisions, submissions


@dataclass(frozen=True)
class Turnout:
    """How far a participant has got with its registered resources."""

    participant: str
    resources: int
    missing: list[str]
    """The ids of those without a current submission."""


@dataclass(frozen=True)
class Overview:
    market: Market
    seconds_to_gate: float | None
    """By the database's clock, which the gate obeys. None unless it is open and has a time."""
    turnout: list[Turnout]
    """Of the participants that the caller may see. Empty once the market is published."""
    clearings: list[Clearing]
    """The newest first. Empty for all but the operator."""

    @property
    def awaited(self) -> list[Turnout]:
        return [one for one in self.turnout if one.missing]


def overview(tx: Connection, caller: Caller, market: Market, *, clearings: int) -> Overview:
    gate = market.gate_closes_at if market.state == "open" else None
    return Overview(
        market,
        None if gate is None else (gate - now(tx)).total_seconds(),
        [] if caller.role == "reader" or market.state == "published" else _turnout(tx, caller, market),
        newest_clearings(tx, caller, market.id, clearings) if caller.role == "operator" else [],
    )


def _turnout(tx: Connection, caller: Caller, market: Market) -> list[Turnout]:
    current = sa.select(revisions.c.participant, revisions.c.collection, revisions.c.id).join(submissions)
    current = current.where(
        revisions.c.market == market.id,
        revisions.c.revision == submissions.c.revision,
        revisions.c.item.is_not(None),
        caller.visible(revisions.c.participant),
    )
    registered = sa.select(resources.c.participant, resources.c.collection, resources.c.id).where(
        resources.c.network == market.network, caller.visible(resources.c.participant)
    )
    submitted = set(tx.execute(current))
    owned = defaultdict(list)
    for row in tx.execute(registered):
        owned[row.participant].append(row)
    return [
        Turnout(participant, len(rows), sorted(row.id for row in rows if row not in submitted))
        for participant, rows in sorted(owned.items())
    ]
