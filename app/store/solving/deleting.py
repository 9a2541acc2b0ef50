"""Deleting what was never published. The audit trail keeps a line for each deletion."""

from datetime import timedelta
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field, StrictBool
from sqlalchemy import Connection

from gridclear.app.market.fields import Model
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.markets import hold_market, hold_row
from gridclear.app.store.errors import Conflict
from gridclear.app.store.solving.clearings import clearing_row
from gridclear.app.store.solving.studies import get_study
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import allow_bulk_work, lock, now
from gridclear.app.store.sql.tables import jobs, markets, publications, studies, variants

# One call stays short, as on SQLite every other writer waits for it.
_MOST_PRUNED = 100

_UNFINISHED = jobs.c.state.in_(["queued", "running"])
_PUBLISHED = sa.exists().where(publications.c.clearing == jobs.c.id)


class Pruning(Model):
    older_than_days: Annotated[float, Field(strict=True, ge=0, le=36_500)]
    """Since the clearing ended."""
    dry_run: StrictBool = False
    """List them, and delete nothing."""


class Deleted(Model):
    markets: list[str] = []
    clearings: list[str] = []
    studies: list[str] = []
    more: bool = False
    """Pruning stopped at its limit for one call; call again."""


def delete_clearing(tx: Connection, caller: Caller, clearing_id: str) -> Deleted:
    market_id = clearing_row(tx, caller, clearing_id)["market"]
    # A publisher holds this lock too.
    lock(tx, f"market {market_id}")
    if tx.scalar(sa.select(_PUBLISHED).select_from(jobs).where(jobs.c.id == clearing_id)):
        raise Conflict("The clearing has been published, so it stays on the record.")
    _delete_jobs(tx, [clearing_id])
    note(tx, caller, "clearing.delete", clearing_id, market_id)
    return Deleted(clearings=[clearing_id])


def delete_study(tx: Connection, caller: Caller, study_id: str) -> Deleted:
    study = get_study(tx, caller, study_id)
    tx.execute(variants.delete().where(variants.c.study == study_id))
    _delete_jobs(tx, [variant.job for variant in study.variants])
    tx.execute(studies.delete().where(studies.c.id == study_id))
    note(tx, caller, "study.delete", study_id, study.market, name=study.name)
    return Deleted(studies=[study_id])


def delete_market(tx: Connection, caller: Caller, market_id: str) -> Deleted:
    """With its submissions and clearings. Studies of it stay, as they hold their own cases."""
    caller.require("operator")
    market = hold_market(tx, market_id)
    if market.published_version is not None:
        raise Conflict(
            f"The market {market_id!r} has been published, so it stays on the record; it can be voided."
        )
    hold_row(tx, market_id, to_delete=True)
    clearings = sorted(tx.scalars(sa.select(jobs.c.id).where(jobs.c.market == market_id)))
    _delete_jobs(tx, clearings)
    tx.execute(studies.update().where(studies.c.market == market_id).values(market=None))
    for table in (tables.actuals, tables.amendments, tables.revisions, tables.submissions):
        tx.execute(table.delete().where(table.c.market == market_id))
    tx.execute(markets.delete().where(markets.c.id == market_id))
    note(
        tx, caller, "market.delete", market_id, market_id, calendar=market.calendar, clearings=len(clearings)
    )
    return Deleted(markets=[market_id], clearings=clearings)


def prune_clearings(tx: Connection, caller: Caller, pruning: Pruning) -> Deleted:
    """Delete old clearings that were never published, but none that a closed market may be waiting on."""
    caller.require("operator")
    newer = jobs.alias("newer")
    latest = ~sa.exists().where(newer.c.market == jobs.c.market, newer.c.id > jobs.c.id)
    undecided = ~sa.exists().where(publications.c.market == markets.c.id)
    closed = sa.func.coalesce(markets.c.closed_at, markets.c.gate_closes_at, type_=tables.UtcTime)
    awaited = sa.and_(
        undecided,
        closed.is_not(None),
        closed <= now(tx),
        sa.or_(latest, jobs.c.id.is_not_distinct_from(markets.c.auto_clearing)),
    )
    old = jobs.c.finished_at <= now(tx) - timedelta(days=pruning.older_than_days)
    query = sa.select(jobs.c.id).join_from(jobs, markets).where(old, ~_PUBLISHED, ~awaited)
    # Markets are locked in the order of delivery, as a standing submission locks them.
    query = query.order_by(markets.c.delivery_date, markets.c.id, jobs.c.id)
    found = list(tx.scalars(query.limit(_MOST_PRUNED + 1)))
    if not pruning.dry_run:
        for clearing_id in found[:_MOST_PRUNED]:
            delete_clearing(tx, caller, clearing_id)
    return Deleted(clearings=found[:_MOST_PRUNED], more=len(found) > _MOST_PRUNED)


def _delete_jobs(tx: Connection, job_ids: list[str]) -> None:
    which = jobs.c.id.in_(job_ids)
    if tx.scalar(sa.select(sa.exists().where(which, _UNFINISHED))):
        raise Conflict("A clearing that is queued or running cannot be deleted; cancel it first.")
    allow_bulk_work(tx)
    tx.execute(tables.frozen_cases.delete().where(tables.frozen_cases.c.job.in_(job_ids)))
    results = [one for one in tx.scalars(jobs.delete().where(which).returning(jobs.c.result)) if one]
    for table in tables.RESULT_ROWS:
        tx.execute(table.delete().where(table.c.result.in_(results)))
    tx.execute(tables.results.delete().where(tables.results.c.id.in_(results)))
