"""A Celery worker on Redis: `python -P -m worker.celery_worker [HEARTBEAT_FILE]`."""

import logging
import os
import socket
import sys
import threading
from pathlib import Path

from celery import signals

from app.broker import RUN_JOB, Broker
from app.processes import start_logging
from app.settings import Settings
from app.store.database import Database
from worker.runner import Runner

log = logging.getLogger("worker")


def _keep_sweeping(runner: Runner, broker: Broker, settings: Settings, heartbeat: Path | None) -> None:
    """Every worker sweeps, so there is no scheduler to run or to lose."""
    while not runner.stopping.is_set():
        due = runner.sweep(resend_seconds=settings.lease_seconds)
        for job_id in due or ():
            broker.wake(job_id)
        if heartbeat and due is not None:
            try:
                heartbeat.touch()
            except OSError as error:
                log.warning("cannot touch %s: %s", heartbeat, error.strerror)
        runner.stopping.wait(settings.sweep_seconds)


def main() -> None:
    start_logging(logging.INFO)
    settings = Settings()
    heartbeat = Path(sys.argv[1]) if sys.argv[1:] else None
    broker = Broker(settings)
    runner = Runner(settings, Database.from_settings(settings), broker.wake)

    @broker.celery.task(name=RUN_JOB)
    def run_job(job_id: str) -> None:
        runner.run(job_id)

    # With a receiver for this signal, Celery leaves logging as it is.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(lambda **_: log.info("ready for jobs"), weak=False)
    signals.worker_shutting_down.connect(lambda **_: runner.stopping.set(), weak=False)
    broker.celery.conf.update(
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
    )
    threading.Thread(target=_keep_sweeping, args=(runner, broker, settings, heartbeat), daemon=True).start()
    # The solver has a process of its own already. In the solo pool a busy worker takes no message
    # that an idle one could run, and a killed worker leaves no child that goes on holding its lease.
    worker = broker.celery.Worker(
        hostname=f"gridclear-{os.getpid()}@{socket.gethostname()}",
        pool_cls="solo",
        concurrency=1,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    worker.start()
    # Celery counts Ctrl-C as a failure, but a stop that was asked for is none.
    sys.exit(0 if runner.stopping.is_set() else worker.exitcode)


if __name__ == "__main__":
    main()
