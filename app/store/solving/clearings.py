"""A market's clearings, as the operator sees them."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.fields import Model
from gridclear.app.market.options import ClearingOptions, Progress
from gridclear.app.market.rules import Rules
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.cases import adjustments_of, present_case
from gridclear.app.store.bidding.markets import Market, close_if_due, get_market
from gridclear.app.store.bidding.revisions import count_revisions
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.solving.jobs import JobState, Summary, enqueue
from gridclear.app.store.solving.results import unpack
from gridclear.app.store.sql.database import now
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import frozen_cases, jobs, results


class NewClearing(Model):
    options: ClearingOptions = ClearingOptions()
    rules: Rules = Rules()
    """The fields that are given replace the market's, for this clearing alone."""


class Clearing(Model):
    id: str
    market: str
    state: JobState
    """`succeeded` means that there is a result; `summary.status` says if it is infeasible."""
    case_hash: str
    options: ClearingOptions
    attempts: int
    progress: Progress | None
    summary: Summary | None
    error: str | None
    """Why the last attempt failed."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


def start_clearing(tx: Connection, caller: Caller, market_id: str, new: NewClearing) -> Clearing:
    """Freeze the case as it stands, and queue it."""
    caller.require("operator")
    market = get_market(tx, market_id)
    if market.state == "closed":
        # The gate may have closed by the clock a moment ago, with submissions still on their way in.
        close_if_due(tx, caller, market_id)
    rules = new.rules.model_dump(exclude_unset=True)
    present = present_case(tx, market, **rules)
    job_id = enqueue(
        tx,
        present.case,
        new.options,
        key_id=caller.key_id,
        market=market_id,
        market_revisions=present.revisions,
        changed_rules=rules,
        adjustments=present.adjustments,
    )
    clearing = get_clearing(tx, caller, job_id)
    note(tx, caller, "clearing.start", job_id, market_id, case_hash=clearing.case_hash, rules=rules)
    return clearing


def get_clearing(tx: Connection, caller: Caller, clearing_id: str) -> Clearing:
    return _clearing(clearing_row(tx, caller, clearing_id))


def clearing_exists(tx: Connection, clearing_id: str) -> bool:
    return bool(tx.scalar(sa.select(sa.exists().where(jobs.c.id == clearing_id))))


def list_clearings(tx: Connection, caller: Caller, market_id: str, window: Window) -> Page[Clearing]:
    caller.require("operator")
    get_market(tx, market_id)
    return read_page(tx, sa.select(jobs).where(jobs.c.market == market_id), [jobs.c.id], window, _clearing)


def newest_clearings(tx: Connection, caller: Caller, market_id: str, most: int) -> list[Clearing]:
    caller.require("operator")
    query = sa.select(jobs).where(jobs.c.market == market_id).order_by(jobs.c.id.desc()).limit(most)
    return [_clearing(row) for row in tx.execute(query).mappings()]


def why_outdated(tx: Connection, job: sa.RowMapping, market: Market) -> str | None:
    """Why a clearing's case is no longer the market's, or None if it still is."""
    if count_revisions(tx, market.id) != job["market_revisions"]:
        return "Submissions have changed since this clearing began; clear the market again."
    if adjustments_of(tx, market).digest() != job["adjustments"]:
        return (
            "Exclusions or initial states have changed since this clearing began, or the rules, "
            "the reserve products or the network have; clear the market again."
        )
    return None


def changed_rules(tx: Connection, caller: Caller, clearing: Clearing) -> dict[str, Any]:
    """The rules that it was started with in place of the market's."""
    return clearing_row(tx, caller, clearing.id)["changed_rules"]


def cancel_clearing(tx: Connection, caller: Caller, clearing_id: str) -> Clearing:
    """The worker learns of it when it next renews its lease, and can store nothing meanwhile."""
    market_id = clearing_row(tx, caller, clearing_id)["market"]
    unfinished = jobs.update().where(jobs.c.id == clearing_id, jobs.c.state.in_(["queued", "running"]))
    if tx.execute(unfinished.values(state="cancelled", finished_at=now(tx))).rowcount:
        note(tx, caller, "clearing.cancel", clearing_id, market_id)
    clearing = get_clearing(tx, caller, clearing_id)
    if clearing.state != "cancelled":
        raise Conflict(f"The clearing has {clearing.state} already, so it cannot be cancelled.")
    return clearing


def case_json(tx: Connection, caller: Caller, clearing_id: str) -> bytes:
    clearing_row(tx, caller, clearing_id)
    query = sa.select(frozen_cases.c.document).where(frozen_cases.c.job == clearing_id)
    return unpack(tx.execute(query).scalar_one())


def result_json(tx: Connection, caller: Caller, clearing_id: str) -> bytes:
    query = sa.select(results.c.document).where(
        results.c.id == result_of(clearing_row(tx, caller, clearing_id))
    )
    return unpack(tx.execute(query).scalar_one())


def clearing_row(tx: Connection, caller: Caller, clearing_id: str) -> sa.RowMapping:
    """A case, a result and a diagnosis all show offers, so clearings are for the operator alone."""
    caller.require("operator")
    query = sa.select(jobs).where(jobs.c.id == clearing_id, jobs.c.market.is_not(None))
    row = tx.execute(query).mappings().first()
    if row is None:
        raise NotFound(f"There is no clearing {clearing_id!r}.")
    return row


def result_of(row: sa.RowMapping) -> int:
    if row["result"] is None:
        raise Conflict(f"The clearing has no result: its state is {row['state']}.")
    return row["result"]


def _clearing(row: sa.RowMapping) -> Clearing:
    fields: dict[str, Any] = {name: row[name] for name in Clearing.model_fields}
    return Clearing(**fields)
