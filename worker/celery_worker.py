"""A Celery worker on Redis: `python -P -m gridclear.worker.celery_worker [HEARTBEAT_FILE]`."""

import logging
import os
import socket
import sys
import time
from pathlib import Path

from celery import signals
from celery.worker.consumer import Consumer

from gridclear.app.broker import RUN_JOB, Broker
from gridclear.app.processes import start_logging
from gridclear.app.settings import Settings
from gridclear.app.store.sql.database import Database
from gridclear.worker.runner import Runner
from gridclear.worker.sweeper import Sweeper

_LONGEST_PAUSE_SECONDS = 2

log = logging.getLogger("gridclear.worker")


def main() -> None:
    start_logging(logging.INFO)
    settings = Settings()
    heartbeat = Path(sys.argv[1]) if sys.argv[1:] else None
    broker = Broker(settings)
    database = Database.from_settings(settings)
    runner = Runner(settings, database, broker.wake)

    @broker.celery.task(name=RUN_JOB)
    def run_job(job_id: str) -> None:
        # The database says which job is next, so a clearing never waits behind the messages of a study.
        runner.run_queue()

    class PatientConsumer(Consumer):
        def on_close(self) -> None:
            """Celery calls this before it connects again, which after an error reply it would do at once."""
            super().on_close()
            if not runner.stopping.is_set():
                time.sleep(min(settings.sweep_seconds, _LONGEST_PAUSE_SECONDS))

    # With a receiver for this signal, Celery leaves logging as it is.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(lambda **_: log.info("ready for jobs"), weak=False)
    signals.worker_shutting_down.connect(lambda **_: runner.stopping.set(), weak=False)
    broker.celery.conf.update(
        # An error reply, as from a replica or a Redis that is out of memory, would end the worker.
        broker_channel_error_retry=True,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
    )
    # The solver has a process of its own already. In the solo pool a busy worker takes no message
    # that an idle one could run, and a killed worker leaves no child that goes on holding its lease.
    worker = broker.celery.Worker(
        hostname=f"gridclear-{os.getpid()}@{socket.gethostname()}",
        consumer_cls=PatientConsumer,
        pool_cls="solo",
        concurrency=1,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    with Sweeper(settings, database, runner, broker.wake, heartbeat):
        worker.start()
        asked = runner.stopping.is_set()
    # Celery counts Ctrl-C as a failure, but a stop that was asked for is none.
    sys.exit(0 if asked else worker.exitcode)


if __name__ == "__main__":
    main()
