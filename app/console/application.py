"""Adds the console's pages and files to an application."""

import os
from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from gridclear.app.console.charts import plotly_script
from gridclear.app.console.framing import Framing
from gridclear.app.console.pages import HOME
from gridclear.app.console.routes import (
    across_days,
    actuals,
    audit,
    calendars,
    clearings,
    markets,
    mending,
    new_study,
    participant,
    results,
    setup,
    sign_in,
    standing,
    studies,
    upkeep,
)

ROUTERS = [
    one.router
    for one in (
        markets,
        mending,
        actuals,
        clearings,
        results,
        participant,
        calendars,
        standing,
        studies,
        new_study,
        across_days,
        setup,
        audit,
        upkeep,
    )
]


class _Assets(StaticFiles):
    """Our own files, and the `plotly.min.js` of the installed package."""

    def lookup_path(self, path: str) -> tuple[str, os.stat_result | None]:
        if path == "plotly.min.js":
            file = plotly_script()
            return str(file), file.stat()
        return super().lookup_path(path)

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        # A browser keeps the file but asks if it has changed, so an upgrade shows at once.
        response.headers["Cache-Control"] = "no-cache"
        return response


def add_console(app: FastAPI) -> None:
    """`app.state` must hold the database, the settings and the rate limits, as the API's does."""
    app.add_middleware(Framing)
    app.mount(f"{HOME}/static", _Assets(directory=Path(__file__).with_name("static")))
    for router in (sign_in.open_router, sign_in.router, *ROUTERS):
        app.include_router(router)

    @app.get("/", include_in_schema=False)
    async def home() -> RedirectResponse:
        return RedirectResponse(HOME)
