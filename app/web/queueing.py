"""What the routes that start jobs share: the limit on the queue, and waking workers."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from fastapi import BackgroundTasks, Depends, HTTPException, Request
from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.store.solving.health import queued_jobs
from gridclear.app.store.sql.database import lock

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class JobQueue:
    capacity: int
    waker: Callable[[str], None] | None
    afterwards: BackgroundTasks

    @contextmanager
    def room_for(self, tx: Connection, jobs: int) -> Iterator[None]:
        """Wraps the part of a transaction that adds these jobs, and refuses them if they do not fit."""
        if jobs > self.capacity:
            raise InputError([Fault((), f"this makes {jobs} jobs, and at most {self.capacity} may wait")])
        self._check(queued_jobs(tx) + jobs)
        yield
        # Freezing cases is slow, so only this second count, which settles a race, is under the lock.
        lock(tx, "queue")
        self._check(queued_jobs(tx))

    def wake(self, job_ids: Sequence[str]) -> None:
        """Wake workers for committed jobs, once the answer is sent."""
        if self.waker is not None:
            self.afterwards.add_task(_wake, self.waker, job_ids)

    def _check(self, waiting: int) -> None:
        if waiting > self.capacity:
            cause = f"At most {self.capacity} jobs may wait; try again when some have run, or cancel some."
            raise HTTPException(429, cause, {"Retry-After": "30"})


def _wake(waker: Callable[[str], None], job_ids: Sequence[str]) -> None:
    for job_id in job_ids:
        try:
            waker(job_id)
        except Exception as error:
            _log.warning(
                "no worker was woken, so the job waits for the sweep: %s",
                error,
                extra={"clearing_id": job_id},
            )
            return


async def _queue(request: Request, afterwards: BackgroundTasks) -> JobQueue:
    state = request.app.state
    return JobQueue(state.settings.max_queued_jobs, state.wake, afterwards)


Queue = Annotated[JobQueue, Depends(_queue)]
