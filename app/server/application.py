"""The whole web application: the API, and the console beside it."""

from collections.abc import Callable

from fastapi import FastAPI

from gridclear.app.api import application as api
from gridclear.app.console.application import add_console
from gridclear.app.settings import Settings


def create_app(settings: Settings, wake: Callable[[str], None] | None = None) -> FastAPI:
    """On a migrated database. `wake` is as the API takes it."""
    app = api.create_app(settings, wake)
    add_console(app)
    return app
