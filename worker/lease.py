"""Keeping a job's lease for as long as its worker lives."""

import logging
import threading
from typing import Self

from gridclear.app.market.options import Progress
from gridclear.app.store.solving import jobs
from gridclear.app.store.sql.database import Database

#: A renewal is also how a worker learns of a cancel, so this bounds how long a cancel takes.
_LONGEST_PAUSE_SECONDS = 1.0

log = logging.getLogger(__name__)


class LeaseKeeper:
    """Renews a lease in the background, from reading the case until the result is stored."""

    def __init__(self, database: Database, lease: jobs.Lease, lease_seconds: float) -> None:
        self.standing: jobs.Standing = "held"
        self._database, self._lease, self._lease_seconds = database, lease, lease_seconds
        self._progress: Progress | None = None
        self._done = False
        self._news = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done = True
        self._news.set()
        self._thread.join()

    def report(self, progress: Progress) -> None:
        self._progress = progress
        self._news.set()

    def _keep(self) -> None:
        while self.standing == "held":
            self._news.wait(min(self._lease_seconds / 3, _LONGEST_PAUSE_SECONDS))
            self._news.clear()
            if self._done:
                return
            try:
                self.standing = jobs.renew(
                    self._database, self._lease, lease_seconds=self._lease_seconds, progress=self._progress
                )
            except Exception as error:
                # Solving on is safe: if the lease runs out meanwhile, the store refuses the result.
                log.warning("the lease was not renewed: %s", error, extra={"clearing_id": self._lease.job_id})
