"""How the job queue stands."""

from dataclasses import dataclass
from typing import get_args

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.store.solving.jobs import JobState
from gridclear.app.store.sql.database import now
from gridclear.app.store.sql.tables import jobs


@dataclass(frozen=True)
class QueueHealth:
    jobs_by_state: dict[JobState, int]
    oldest_queued_seconds: float
    """Since it was asked for; 0 when nothing waits."""


def queued_jobs(tx: Connection) -> int:
    return tx.execute(sa.select(sa.func.count()).where(jobs.c.state == "queued")).scalar_one()


def queue_health(tx: Connection) -> QueueHealth:
    counts = dict.fromkeys(get_args(JobState), 0)
    for state, count in tx.execute(sa.select(jobs.c.state, sa.func.count()).group_by(jobs.c.state)):
        counts[state] = count
    oldest = tx.scalar(sa.select(sa.func.min(jobs.c.created_at)).where(jobs.c.state == "queued"))
    return QueueHealth(counts, 0.0 if oldest is None else (now(tx) - oldest).total_seconds())
