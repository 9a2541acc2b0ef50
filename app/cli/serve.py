"""`gridclear serve`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from gridclear.app.cli.terminal import Exit, fail, out

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8000
_METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

Host = Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 lets other machines in.")]


def serve(
    host: Host = LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = DEFAULT_PORT,
    workers: Annotated[
        int, typer.Option(min=1, max=64, help="API processes; more than one needs PostgreSQL.")
    ] = 1,
) -> None:
    """Serve the API and the console.

    With no settings it keeps SQLite data in GRIDCLEAR_DATA_DIR and runs its own jobs. With
    GRIDCLEAR_DATABASE_URL and GRIDCLEAR_BROKER_URL it uses PostgreSQL, and leaves jobs to `gridclear worker`.
    """
    import logging

    from gridclear.app.cli.environment import address_of, read_settings, ready_database
    from gridclear.app.processes import start_logging
    from gridclear.app.store.access import ADMINISTRATOR
    from gridclear.app.store.credentials.keys import list_keys
    from gridclear.app.store.sql.paging import Window

    start_logging(logging.INFO)
    settings = read_settings()
    if workers > 1 and not (settings.database_url or "").startswith("postgres"):
        fail(Exit.BAD_INPUT, "--workers above 1 needs PostgreSQL; set GRIDCLEAR_DATABASE_URL")
    if workers > 1 and os.name == "nt":
        fail(Exit.BAD_INPUT, "--workers above 1 does not work on Windows; run a server on each port instead")
    with _shared_metrics(workers):
        from gridclear.app.cli.serving import listen_or_fail, serving

        listener = listen_or_fail(host, port)
        with ready_database(settings) as database, database.read() as tx:
            out.print(f"Data: {address_of(database)}")
            if not list_keys(tx, ADMINISTRATOR, Window(limit=1)).items:
                out.print("There is no key yet; make the operator's with `gridclear keys`.")
        with serving(settings, listener, workers) as service:
            out.print(f"Serving on {service.url} (the console; the API is at /docs); Ctrl-C stops it.")
            service.serve_until_interrupted()


@contextmanager
def _shared_metrics(processes: int) -> Iterator[None]:
    """Let a scrape count every process's requests. The library reads its variable when it is imported."""
    from tempfile import TemporaryDirectory

    if processes == 1 or os.environ.get(_METRICS_FOLDER):
        yield
        return
    with TemporaryDirectory(prefix="gridclear-metrics-") as folder:
        os.environ[_METRICS_FOLDER] = folder
        yield
