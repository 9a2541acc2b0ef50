"""Running jobs, alike under Celery and in the embedded service's own process."""

import logging
import threading
import time
from collections.abc import Callable

import psycopg
from sqlalchemy.exc import InterfaceError, InternalError, OperationalError

from gridclear.app.market.case import Case
from gridclear.app.market.options import Progress
from gridclear.app.market.result import Result
from gridclear.app.settings import Settings
from gridclear.app.store.solving import jobs
from gridclear.app.store.sql.database import Database
from gridclear.worker.lease import LeaseKeeper
from gridclear.worker.solver_process import Crash, Ending, Refusal, SolverProcess

# COPY goes straight through the driver, so its errors are not SQLAlchemy's. A session that the server
# ended for stalling gives an InternalError.
_OUTAGES = (OperationalError, InterfaceError, InternalError, psycopg.OperationalError)
_STORING_PATIENCE_SECONDS = 600

log = logging.getLogger(__name__)


class Runner:
    """`wake(job_id)` is called for a job that this runner puts back in the queue."""

    def __init__(self, settings: Settings, database: Database, wake: Callable[[str], None]) -> None:
        self._settings, self._database, self._wake = settings, database, wake
        self._busy = threading.Lock()
        self.stopping = threading.Event()
        """Once set, the job in hand is given back and no other is taken."""

    def run_queue(self) -> None:
        """Run jobs, one at a time whichever threads call, until none is waiting."""
        with self._busy:
            while self.run():
                pass

    def run(self, job_id: str | None = None) -> bool:
        """Make one attempt at that job, or with no id at the next. False if there was none to make."""
        if self.stopping.is_set():
            return False
        try:
            lease = jobs.claim(self._database, job_id, lease_seconds=self._settings.lease_seconds)
            if lease is None:
                return False
            about = {"clearing_id": lease.job_id, "attempt": lease.attempt}
            log.info("attempt %d began", lease.attempt, extra=about)
            with LeaseKeeper(self._database, lease, self._settings.lease_seconds) as keeper:
                log.info("attempt %d ended: %s", lease.attempt, self._attempt(lease, keeper), extra=about)
            return True
        except _OUTAGES as error:
            log.warning("jobs are left to the sweep, as the database is unavailable: %s", error)
        except Exception:
            log.exception("jobs are left to the sweep, as the worker failed")
        return False

    def _attempt(self, lease: jobs.Lease, keeper: LeaseKeeper) -> str:
        """Solve and record the job, and say for the log how it ended."""
        try:
            case, options = jobs.job_input(self._database, lease.job_id)
            earlier = jobs.earlier_result_json(self._database, lease.job_id) if options.warm_start else None
            with SolverProcess(lease.job_id, case, options, earlier) as solver:
                ending = self._watch(solver, keeper)
            if isinstance(ending, Result):
                return ending.status if self._store(lease, case, ending) else "the result came too late"
        except _OUTAGES:
            raise
        except Exception as error:
            log.exception("the worker failed", extra={"clearing_id": lease.job_id})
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
        cap_mb = self._settings.solver_memory_mb
        while keeper.standing == "held" and not self.stopping.is_set():
            message = solver.next_message(timeout_seconds=0.1)
            if isinstance(message, Progress):
                keeper.report(message)
            elif message is not None:
                return message
            if solver.memory_mb() > cap_mb:
                return Crash(f"the solver passed its memory cap of {cap_mb} MB (GRIDCLEAR_SOLVER_MEMORY_MB)")
        return None

    def _store(self, lease: jobs.Lease, case: Case, result: Result) -> bool:
        """A result may have taken hours, so it outwaits a restart of the database."""
        deadline = time.monotonic() + _STORING_PATIENCE_SECONDS
        while True:
            try:
                return jobs.finish(self._database, lease, case, result)
            except _OUTAGES as error:
                log.warning(
                    "the result waits for the database: %s", error, extra={"clearing_id": lease.job_id}
                )
                if time.monotonic() > deadline or self.stopping.wait(1):
                    raise
