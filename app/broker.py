"""The messages that wake Celery workers. A message holds a job's id and nothing else, and may be lost."""

import logging
from time import monotonic
from urllib.parse import parse_qs, urlsplit

from celery import Celery

from gridclear.app.settings import Settings

RUN_JOB = "gridclear.run_job"

log = logging.getLogger(__name__)


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._resting_until = 0.0
        url = _verified(settings.broker_url or "")
        self.celery = Celery("gridclear", set_as_current=False)
        self.celery.conf.update(
            # Unlike `broker_url`, these two are not overridden by another program's CELERY_BROKER_URL.
            broker_read_url=url,
            broker_write_url=url,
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
        if (began := monotonic()) < self._resting_until:
            return
        try:
            self.celery.send_task(RUN_JOB, args=[job_id], ignore_result=True)
        except Exception as error:
            # A silent Redis then costs a study one timeout, and not one for each variant.
            self._resting_until = monotonic() + (monotonic() - began)
            about = {"clearing_id": job_id}
            log.warning("the job waits for the sweep, as Redis took no message: %s", error, extra=about)

    def close(self) -> None:
        self.celery.close()


def _verified(url: str) -> str:
    """Left to itself, Celery would send the password to a server with any certificate."""
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return url
    given = parse_qs(parts.query)
    defaults = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
    added = [f"{name}={value}" for name, value in defaults.items() if name not in given]
    return parts._replace(query="&".join(filter(None, [parts.query, *added]))).geturl()
