"""Prometheus metrics. No label comes from a caller's text, so none can leak or grow without bound."""

import os
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from sqlalchemy.exc import SQLAlchemyError

from gridclear.app.store.calendars.running import calendar_health
from gridclear.app.store.solving.health import queue_health
from gridclear.app.store.sql.database import Database

_BUCKETS_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._registry = CollectorRegistry()
        # With this variable, the library keeps each process's counts in a file, and a scrape adds them up.
        shared = bool(os.environ.get("PROMETHEUS_MULTIPROC_DIR"))
        if shared:
            MultiProcessCollector(self._registry)
        own = None if shared else self._registry
        self._requests = Counter(
            "gridclear_http_requests", "Requests answered.", ["method", "route", "status"], registry=own
        )
        self._durations = Histogram(
            "gridclear_http_request_duration_seconds",
            "From a request's headers to the end of its answer.",
            ["method", "route"],
            buckets=_BUCKETS_SECONDS,
            registry=own,
        )
        self._registry.register(self)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._durations.labels(method, route).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        """What the database knows is read at each scrape, so it covers every process and worker."""
        try:
            with self._database.read() as tx:
                health, days = queue_health(tx), calendar_health(tx)
        except SQLAlchemyError:
            health = None
        yield GaugeMetricFamily("gridclear_database_up", "1 if the database answers.", int(bool(health)))
        if health is None:
            return
        jobs = GaugeMetricFamily("gridclear_jobs", "Clearings and study variants.", labels=["state"])
        for state, count in health.jobs_by_state.items():
            jobs.add_metric([state], count)
        yield jobs
        yield GaugeMetricFamily(
            "gridclear_oldest_queued_job_age_seconds", "0 when nothing waits.", health.oldest_queued_seconds
        )
        held = GaugeMetricFamily("gridclear_held_days", "Calendar days that are held up.", labels=["cause"])
        for cause, count in days.held_days.items():
            held.add_metric([cause], count)
        yield held
        yield GaugeMetricFamily(
            "gridclear_late_days", "Days whose delivery has begun unpublished.", days.late_days
        )
