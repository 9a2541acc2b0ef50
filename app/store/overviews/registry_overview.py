"""What is registered, with enough beside each id to recognise it."""

from dataclasses import dataclass

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.store.access import Caller
from gridclear.app.store.credentials.keys import LIVE_KEYS
from gridclear.app.store.sql.tables import buses, keys, markets, networks, participants, resources


@dataclass(frozen=True)
class NetworkOverview:
    id: str
    buses: int
    resources: int
    imported_with: str | None
    """The name of its first market, where an import made up its id."""

    @property
    def title(self) -> str:
        return f"{self.imported_with} ({self.id[:15]}…)" if self.imported_with else self.id


@dataclass(frozen=True)
class ParticipantOverview:
    id: str
    name: str | None
    resources: int
    keys: int
    """Those that work now."""


def network_overviews(tx: Connection, caller: Caller) -> list[NetworkOverview]:
    """The newest first."""
    caller.require("operator")
    at = networks.c
    first = sa.select(markets.c.name).where(markets.c.network == at.id, at.id.startswith("imported-"))
    query = sa.select(
        at.id,
        _count(buses.c.network == at.id),
        _count(resources.c.network == at.id),
        first.order_by(markets.c.created_at).limit(1).scalar_subquery(),
    )
    return [NetworkOverview(*row) for row in tx.execute(query.order_by(at.created_at.desc(), at.id))]


def bus_ids(tx: Connection, caller: Caller, network_id: str) -> list[str]:
    caller.require("operator")
    return list(tx.scalars(sa.select(buses.c.id).where(buses.c.network == network_id)))


def participant_overviews(tx: Connection, caller: Caller) -> list[ParticipantOverview]:
    caller.require("operator")
    at = participants.c
    live = LIVE_KEYS.with_only_columns(sa.func.count()).where(keys.c.participant == at.id).scalar_subquery()
    query = sa.select(at.id, at.name, _count(resources.c.participant == at.id), live)
    return [ParticipantOverview(*row) for row in tx.execute(query)]


def _count(condition: sa.ColumnElement[bool]) -> sa.ScalarSelect[int]:
    return sa.select(sa.func.count()).where(condition).scalar_subquery()
