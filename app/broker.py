"""The messages that wake Celery workers. A message holds a job's id and nothing else, and may be lost."""

import logging

from celery import Celery

from gridclear.app.settings import Settings

RUN_JOB = "gridclear.run_job"

log = logging.getLogger(__name__)


class Broker:
    def __init__(self, settings: Settings) -> None:
        self.celery = Celery("gridclear", set_as_current=False)
        self.celery.conf.update(
            # Unlike `broker_url`, these two are not overridden by another program's CELERY_BROKER_URL.
            broker_read_url=settings.broker_url,
            broker_write_url=settings.broker_url,
            broker_transport_options={
                "global_keyprefix": settings.broker_key_prefix,
                "socket_connect_timeout": 2,
                "socket_timeout": 5,
                "socket_keepalive": True,
                # A request must not wait for Redis to come back; the sweep finds the job.
                "max_retries": 0,
            },
            task_publish_retry=False,
            task_default_queue="jobs",
            task_ignore_result=True,
        )

    def wake(self, job_id: str) -> None:
        """Tell one worker that a job waits. This never raises, as the job is safe in the database."""
        try:
            self.celery.send_task(RUN_JOB, args=[job_id], ignore_result=True)
        except Exception as error:
            about = {"clearing_id": job_id}
            log.warning("the job waits for the sweep, as Redis took no message: %s", error, extra=about)

    def close(self) -> None:
        self.celery.close()
