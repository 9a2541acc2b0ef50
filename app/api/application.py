"""The FastAPI application."""

from collections.abc import Callable

from fastapi import FastAPI

from app.settings import Settings
from app.store.database import Database


def create_app(settings: Settings, wake: Callable[[str], None] | None = None) -> FastAPI:
    """The API on a migrated database. `wake(job_id)` is called once a new job is committed."""
    app = FastAPI(title="gridclear")
    app.state.database = Database.from_settings(settings)
    app.state.wake = wake
    return app
