"""What a worker does unasked. Every worker sweeps, so there is no scheduler to run or to lose."""

import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from gridclear.app.settings import Settings
from gridclear.app.store.calendars import running
from gridclear.app.store.solving import gate, jobs
from gridclear.app.store.sql.database import Database
from gridclear.worker.runner import Runner

log = logging.getLogger(__name__)


class Sweeper:
    """Inside its `with` block: takes back dead workers' jobs, queues the clearings of markets that have
    closed, moves calendars on, and runs whatever waits. So no job depends on a message. Leaving the block
    stops the runner.
    """

    def __init__(
        self,
        settings: Settings,
        database: Database,
        runner: Runner,
        wake: Callable[[str], None],
        heartbeat: Path | None = None,
    ) -> None:
        self._settings, self._database, self._runner = settings, database, runner
        self._wake, self._heartbeat = wake, heartbeat
        self._spare_leases_until = 0.0
        self._news = threading.Event()
        self._working = threading.Thread(target=self._keep_working, daemon=True)

    def __enter__(self) -> Self:
        self._working.start()
        threading.Thread(target=self._keep_sweeping, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._runner.stopping.set()
        self.look_for_jobs()
        self._working.join()

    def look_for_jobs(self) -> None:
        self._news.set()

    def sweep(self) -> bool:
        """False if the database could not be swept."""
        try:
            if time.monotonic() >= self._spare_leases_until:
                for job_id in jobs.sweep(self._database, max_attempts=self._settings.max_attempts):
                    log.warning("a lease ran out, so its job is queued again", extra={"clearing_id": job_id})
                    self._wake(job_id)
            for calendar_id in running.due_calendars(self._database):
                self._open_days(calendar_id)
            due = [(gate.clear_closed, one) for one in gate.due_markets(self._database)]
            due += [(running.advance_day, one) for one in running.closed_days(self._database)]
        except Exception as error:
            # Nobody could renew a lease meanwhile, so its holder gets the time to do that first.
            self._spare_leases_until = time.monotonic() + self._settings.sweep_seconds
            self._spare_leases_until += self._settings.lease_seconds
            log.warning("the sweep failed, and will be tried again: %s", error)
            return False
        for step, market_id in due:
            self._advance(step, market_id)
        return True

    def _open_days(self, calendar_id: str) -> None:
        try:
            running.open_days(self._database, calendar_id)
        except Exception as error:
            log.warning("opening the days of the calendar %s will be tried again: %s", calendar_id, error)

    def _advance(self, step: Callable[[Database, str], str | None], market_id: str) -> None:
        about = {"market_id": market_id}
        try:
            job_id = step(self._database, market_id)
        except Exception as error:
            log.warning("the clearing at closure will be tried again: %s", error, extra=about)
            return
        if job_id is not None:
            log.info("the gate closed, so a clearing is queued", extra=about | {"clearing_id": job_id})
            self._wake(job_id)

    def _keep_sweeping(self) -> None:
        while not self._runner.stopping.is_set():
            if self.sweep():
                self.look_for_jobs()
                self._beat()
            self._runner.stopping.wait(self._settings.sweep_seconds)

    def _keep_working(self) -> None:
        while not self._runner.stopping.is_set():
            self._runner.run_queue()
            self._news.wait()
            self._news.clear()

    def _beat(self) -> None:
        try:
            if self._heartbeat:
                self._heartbeat.touch()
        except OSError as error:
            log.warning("cannot touch %s: %s", self._heartbeat, error.strerror)
