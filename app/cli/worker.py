"""`gridclear worker`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from gridclear.app.cli.terminal import Exit, fail


def worker(
    heartbeat_file: Annotated[
        Path | None, typer.Option(help="A file to touch every few seconds, for a health check.")
    ] = None,
) -> None:
    """Run clearings from the queue, one at a time.

    Needs GRIDCLEAR_DATABASE_URL and GRIDCLEAR_BROKER_URL. Start more workers to clear more at once.
    """
    from gridclear.app.cli.environment import read_settings, ready_database
    from gridclear.app.processes import python_module

    settings = read_settings()
    # Without the service's database, a worker would take its messages and find no job for them.
    missing = [name for name in ("database_url", "broker_url") if getattr(settings, name) is None]
    if missing:
        names = " and ".join(f"GRIDCLEAR_{name.upper()}" for name in missing)
        fail(Exit.BAD_INPUT, f"set {names}; with no broker, `gridclear serve` runs its own jobs")
    with ready_database(settings):
        command = python_module("gridclear.worker.celery_worker") + (
            [str(heartbeat_file)] if heartbeat_file else []
        )
    # The worker takes this process's place, so that a supervisor's signals reach it.
    os.execv(command[0], command)
