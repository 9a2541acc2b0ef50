"""Running jobs, alike under Celery and in the embedded service's own process."""

import logging
import threading
import time
from collections.abc import Callable

import psycopg
from sqlalchemy.exc import InterfaceError, OperationalError

from app.market.case import Case
from app.market.options import Progress
from app.market.result import Result
from app.settings import Settings
from app.store import jobs
from app.store.database import Database
from worker.lease import LeaseKeeper
from worker.solver_process import Crash, Ending, Refusal, SolverProcess

# COPY goes straight through the driver, so its errors are not SQLAlchemy's.
_OUTAGES = (OperationalError, InterfaceError, psycopg.OperationalError)

log = logging.getLogger(__name__)


class Runner:
    """`wake(job_id)` is called for a job that this runner puts back in the queue."""

    def __init__(self, settings: Settings, database: Database, wake: Callable[[str], None]) -> None:
        self._settings, self._database, self._wake = settings, database, wake
        self.stopping = threading.Event()
        """Once set, the job in hand is given back and no other is taken."""

    def run(self, job_id: str) -> None:
        """Make one attempt at a job if it is queued, and otherwise do nothing."""
        if self.stopping.is_set():
            return
        try:
            lease = jobs.claim(self._database, job_id, lease_seconds=self._settings.lease_seconds)
            if lease is not None:
                log.info("job %s: attempt %d began", job_id, lease.attempt)
                with LeaseKeeper(self._database, lease, self._settings.lease_seconds) as keeper:
                    log.info("job %s: %s", job_id, self._attempt(lease, keeper))
        except _OUTAGES as error:
            log.warning("job %s is left to the sweep, as the database is away: %s", job_id, error)

    def sweep(self, resend_seconds: float) -> list[str] | None:
        """Take back expired leases, and return the jobs that need a worker; None if the sweep failed."""
        try:
            return jobs.sweep(
                self._database, max_attempts=self._settings.max_attempts, resend_seconds=resend_seconds
            )
        except Exception as error:
            log.warning("the sweep failed, and will be tried again: %s", error)
            return None

    def _attempt(self, lease: jobs.Lease, keeper: LeaseKeeper) -> str:
        """Solve and record the job, and say for the log how it ended."""
        try:
            case, options = jobs.job_input(self._database, lease.job_id)
            earlier = jobs.earlier_result_json(self._database, lease.job_id) if options.warm_start else None
            with SolverProcess(case, options, earlier) as solver:
                ending = self._watch(solver, keeper)
            if isinstance(ending, Result):
                return ending.status if self._store(lease, case, ending) else "the result came too late"
        except _OUTAGES:
            raise
        except Exception as error:
            log.exception("job %s: the worker failed", lease.job_id)
            ending = Crash(f"the worker failed with {type(error).__name__}; its log has the cause")

        if ending is None:
            if not jobs.release(self._database, lease):
                return keeper.standing
            self._wake(lease.job_id)
            return "handed back"
        attempts = 1 if isinstance(ending, Refusal) else self._settings.max_attempts
        state = jobs.fail(self._database, lease, ending.reason, max_attempts=attempts)
        if state == "queued":
            self._wake(lease.job_id)
        return f"{state or 'lost'}: {ending.reason}"

    def _watch(self, solver: SolverProcess, keeper: LeaseKeeper) -> Ending | None:
        """Pass progress on until the solver ends. None means that the job is no longer ours to finish."""
        while keeper.standing == "held" and not self.stopping.is_set():
            message = solver.next_message(timeout_seconds=0.1)
            if isinstance(message, Progress):
                keeper.report(message)
            elif message is not None:
                return message
        return None

    def _store(self, lease: jobs.Lease, case: Case, result: Result) -> bool:
        """A result may have taken hours, so it outwaits a restart of the database."""
        deadline = time.monotonic() + self._settings.lease_seconds
        while True:
            try:
                return jobs.finish(self._database, lease, case, result)
            except _OUTAGES:
                if time.monotonic() > deadline or self.stopping.is_set():
                    raise
                time.sleep(0.5)
