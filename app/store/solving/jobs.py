"""The job queue. The database is the truth; a message only wakes a worker.

    queued → running → succeeded, failed or cancelled, or back to queued

Each claim raises the job's token, and only the holder of the present token can write to the job.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.case import Case
from gridclear.app.market.fields import Model
from gridclear.app.market.figures import figures_of
from gridclear.app.market.options import ClearingOptions, Progress
from gridclear.app.market.result import Diagnosis, Result, Status
from gridclear.app.market.study import Detail
from gridclear.app.market.workload import require_bearable_case
from gridclear.app.store.solving.results import pack, unpack, write_result, write_rows
from gridclear.app.store.sql.database import Database, equal_to, is_postgres, new_id, now
from gridclear.app.store.sql.tables import frozen_cases, jobs, results, studies, variants

JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Standing = Literal["held", "cancelled", "lost"]


@dataclass(frozen=True)
class Lease:
    job_id: str
    token: int
    attempt: int
    """Counted from 1."""


class Summary(Model):
    """The head of a result."""

    status: Status
    cost: float | None
    lower_bound: float | None
    gap: float | None
    diagnosis: Diagnosis | None
    warnings: list[str]


def enqueue(
    tx: Connection,
    case: Case,
    options: ClearingOptions,
    *,
    key_id: str,
    market: str | None = None,
    market_revisions: int | None = None,
    changed_rules: dict[str, Any] | None = None,
    adjustments: str | None = None,
) -> str:
    """Add a job and return its id. Wake a worker only after the commit."""
    require_bearable_case(case)
    job_id, moment = new_id(), now(tx)
    row: dict[str, Any] = {
        "id": job_id,
        "market": market,
        "market_revisions": market_revisions,
        "key_id": key_id,
    }
    row |= {
        "state": "queued",
        "attempts": 0,
        "token": 0,
        "case_hash": case.digest(),
        "changed_rules": changed_rules,
        "adjustments": adjustments,
    }
    tx.execute(jobs.insert().values(**row, options=options.model_dump(), created_at=moment))
    tx.execute(frozen_cases.insert().values(job=job_id, document=pack(case)))
    return job_id


def claim(database: Database, job_id: str | None = None, *, lease_seconds: float) -> Lease | None:
    """Take that job if it is queued, or with no id the next one: clearings before variants, oldest first.

    None means that there is nothing to do, as on a second delivery.
    """
    first = (
        sa.select(jobs.c.id)
        .where(jobs.c.state == "queued", *equal_to(jobs, id=job_id))
        .order_by(jobs.c.market.is_(None), jobs.c.created_at, jobs.c.id)
        .limit(1)
        .with_for_update(skip_locked=True, key_share=True)
    )
    with database.write() as tx:
        _limit_stalls(tx)
        if (job_id := tx.scalar(first)) is None:
            return None
        moment = now(tx)
        taken = (
            jobs.update()
            .where(jobs.c.id == job_id)
            .values(state="running", token=jobs.c.token + 1, attempts=jobs.c.attempts + 1, progress=None)
            .values(started_at=moment, lease_ends_at=moment + timedelta(seconds=lease_seconds))
        )
        row = tx.execute(taken.returning(jobs.c.token, jobs.c.attempts)).one()
    return Lease(job_id, row.token, row.attempts)


def job_input(database: Database, job_id: str) -> tuple[Case, ClearingOptions]:
    with database.read() as tx:
        query = sa.select(frozen_cases.c.document, jobs.c.options).join(jobs).where(jobs.c.id == job_id)
        row = tx.execute(query).one()
    return Case.model_validate_json(unpack(row.document)), ClearingOptions.model_validate(row.options)


def earlier_result_json(database: Database, job_id: str) -> bytes | None:
    """The result to start from: the latest with a schedule before this job in its market or study."""
    with database.read() as tx:
        job = tx.execute(sa.select(jobs.c.market, jobs.c.created_at).where(jobs.c.id == job_id)).one()
        variant = tx.execute(sa.select(variants).where(variants.c.job == job_id)).first()
        query = sa.select(jobs.c.result).where(jobs.c.summary["status"].as_string() != "infeasible")
        if variant is not None:
            before = variants.c.study == variant.study, variants.c.position < variant.position
            query = query.join(variants).where(*before).order_by(variants.c.position.desc())
        elif job.market is not None:
            before = jobs.c.market == job.market, jobs.c.created_at < job.created_at
            query = query.where(*before).order_by(jobs.c.created_at.desc())
        else:
            return None
        document = tx.scalar(
            sa.select(results.c.document).where(results.c.id == query.limit(1).scalar_subquery())
        )
    return None if document is None else unpack(document)


def renew(
    database: Database, lease: Lease, *, lease_seconds: float, progress: Progress | None = None
) -> Standing:
    """Extend the lease. Unless the answer is `held`, stop work on the job."""
    news = {} if progress is None else {"progress": progress.model_dump()}
    with database.write() as tx:
        if _update_held(tx, lease, lease_ends_at=now(tx) + timedelta(seconds=lease_seconds), **news):
            return "held"
        state = tx.scalar(sa.select(jobs.c.state).where(jobs.c.id == lease.job_id))
    return "cancelled" if state == "cancelled" else "lost"


def finish(database: Database, lease: Lease, case: Case, result: Result) -> bool:
    """Store the result of `case` with its rows. If the lease is gone, store nothing and return False."""
    document = pack(result)
    summary = Summary.model_validate(result, from_attributes=True).model_dump()
    with database.write() as tx:
        job = tx.execute(sa.select(jobs.c.market, jobs.c.case_hash).where(jobs.c.id == lease.job_id)).one()
        if result.case_hash != job.case_hash:
            raise ValueError("the result is not of this job's case")
        result_id = write_result(tx, document)
        if job.market is not None:
            write_rows(tx, result_id, case, result)
        detail = tx.scalar(sa.select(studies.c.detail).join(variants).where(variants.c.job == lease.job_id))
        figures = None if detail is None else figures_of(case, result, Detail.model_validate(detail))
        # The fence comes last, so that the job's row stays free for renewals and cancels during the load.
        done = {"state": "succeeded", "result": result_id, "summary": summary, "error": None}
        held = _update_held(tx, lease, **done, finished_at=now(tx))
        if not held:
            tx.rollback()
        elif figures is not None:
            # Behind the fence, so that a stalled worker cannot hold the row against its successor.
            variant = variants.update().where(variants.c.job == lease.job_id)
            tx.execute(variant.values(figures=figures.model_dump(mode="json")))
    return held


def fail(database: Database, lease: Lease, reason: str, *, max_attempts: int = 1) -> JobState | None:
    """End this attempt. The job is queued again if it has had fewer than `max_attempts`.

    Returns the new state, or None if the lease is gone.
    """
    state: JobState = "queued" if lease.attempt < max_attempts else "failed"
    # A crash can print anything, and PostgreSQL's text takes no NUL.
    reason = reason[:4000].replace("\0", "").encode(errors="replace").decode()
    with database.write() as tx:
        finished_at = now(tx) if state == "failed" else None
        return state if _update_held(tx, lease, state=state, error=reason, finished_at=finished_at) else None


def release(database: Database, lease: Lease) -> bool:
    """Hand the job back at no cost of an attempt, as a worker does when it shuts down."""
    with database.write() as tx:
        return _update_held(tx, lease, state="queued", attempts=jobs.c.attempts - 1)


def sweep(database: Database, *, max_attempts: int) -> list[str]:
    """Take back the jobs whose lease ran out, and return those that are queued again."""
    with database.write() as tx:
        _limit_stalls(tx)
        moment = now(tx)
        expired = sa.and_(jobs.c.state == "running", jobs.c.lease_ends_at < moment)
        silent = "the worker stopped answering"
        spent = jobs.update().where(_unlocked(sa.and_(expired, jobs.c.attempts >= max_attempts)))
        tx.execute(spent.values(state="failed", error=silent, finished_at=moment))
        again = jobs.update().where(_unlocked(sa.and_(expired, jobs.c.attempts < max_attempts)))
        return list(tx.scalars(again.values(state="queued", error=silent).returning(jobs.c.id)))


def _unlocked(condition: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return jobs.c.id.in_(sa.select(jobs.c.id).where(condition).with_for_update(skip_locked=True))


def _update_held(tx: Connection, lease: Lease, **values: Any) -> bool:
    _limit_stalls(tx)
    held = jobs.c.id == lease.job_id, jobs.c.token == lease.token, jobs.c.state == "running"
    return tx.execute(jobs.update().where(*held).values(**values)).rowcount == 1


def _limit_stalls(tx: Connection) -> None:
    """A process that freezes just before its commit must not keep the job's row locked."""
    if is_postgres(tx):
        tx.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '10s'")
