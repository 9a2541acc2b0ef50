"""`gridclear serve`."""

from typing import Annotated

import typer

from app.cli.terminal import out

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8000

Host = Annotated[str, typer.Option(help="The address to listen on; 0.0.0.0 lets other machines in.")]


def serve(
    host: Host = LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = DEFAULT_PORT,
) -> None:
    """Serve the API.

    With no settings it keeps SQLite data in GRIDCLEAR_DATA_DIR and runs its own jobs. With
    GRIDCLEAR_DATABASE_URL and GRIDCLEAR_BROKER_URL it uses PostgreSQL, and leaves jobs to `gridclear worker`.
    """
    import logging

    from app.cli.environment import address_of, read_settings, ready_database
    from app.cli.service import listen_or_fail, running_service
    from app.processes import start_logging
    from app.store.access import ADMINISTRATOR
    from app.store.keys import list_keys
    from app.store.paging import Window

    start_logging(logging.INFO)
    settings = read_settings()
    listener = listen_or_fail(host, port)
    with ready_database(settings) as database, database.read() as tx:
        out.print(f"Data: {address_of(database)}")
        if not list_keys(tx, ADMINISTRATOR, Window(limit=1)).items:
            out.print("There is no key yet; make the operator's with `gridclear keys`.")
    with running_service(settings, listener) as service:
        out.print(f"Serving on {service.url} (the API's reference is at /docs); Ctrl-C stops it.")
        service.serve_until_interrupted()
