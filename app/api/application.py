"""The FastAPI application."""

import gc
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from gridclear.app.api.limits import BodyLimit, RateLimit
from gridclear.app.api.methods import Methods
from gridclear.app.api.metrics import Metrics
from gridclear.app.api.reference import serve_reference
from gridclear.app.api.request_log import RequestLog, name_requests_in_logs
from gridclear.app.api.routes import (
    actuals,
    audit,
    calendars,
    clearings,
    files,
    keys,
    markets,
    mending,
    monitoring,
    networks,
    participants,
    published,
    resources,
    standing,
    studies,
    submissions,
    uploads,
)
from gridclear.app.settings import Settings
from gridclear.app.store.sql.database import Database
from gridclear.app.web import problems
from gridclear.app.web.lanes import Lane


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """FastAPI gives every answer the route's own media type, but errors have another."""
        document = super().openapi()
        for path in document["paths"].values():
            for operation in path.values():
                for status, answer in operation["responses"].items():
                    if status[0] in "45" and "application/json" in answer["content"]:
                        answer["content"] = {problems.MEDIA_TYPE: answer["content"]["application/json"]}
        return document


def create_app(settings: Settings, wake: Callable[[str], None] | None = None) -> FastAPI:
    """The API on a migrated database. `wake(job_id)` is called once a new job is committed, and may fail."""
    database = Database.from_settings(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        # A full collection would walk every imported module, and stall one large answer in ten.
        gc.freeze()
        yield
        database.close()

    app = _Api(
        title="gridclear",
        version=version("gridclear"),
        summary="Clears a day-ahead electricity market under uncertainty, and settles it to the cent.",
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
    )
    app.state.database = database
    app.state.wake = wake
    app.state.settings = settings
    app.state.rates = RateLimit(settings.max_requests_per_second)
    app.state.key_checks = Lane("key checks", 2, settings.database_timeout_seconds / 3)
    app.state.submissions = Lane("submissions", 4, settings.database_timeout_seconds)
    app.state.metrics = Metrics(database)
    app.add_middleware(BodyLimit, settings=settings)
    app.add_middleware(Methods)
    app.add_middleware(RequestLog, metrics=app.state.metrics)
    name_requests_in_logs()
    problems.answer_errors_as_problems(app)
    for routes in (
        participants,
        keys,
        networks,
        resources,
        markets,
        files,
        submissions,
        uploads,
        clearings,
        published,
        mending,
        actuals,
        calendars,
        standing,
        studies,
        audit,
        monitoring,
    ):
        app.include_router(routes.router)
    serve_reference(app)
    return app
