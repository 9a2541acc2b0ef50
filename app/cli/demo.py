"""`gridclear demo`."""

from typing import TYPE_CHECKING, Annotated

import typer

from gridclear.app.cli.serve import DEFAULT_PORT, LOOPBACK, Host
from gridclear.app.cli.terminal import Exit, fail

if TYPE_CHECKING:
    import socket


# A calendar takes a step at each sweep, and here somebody is watching.
_SWEEP_SECONDS = 0.3


def demo(
    host: Host = LOOPBACK,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"By default {DEFAULT_PORT}, or any free port.")
    ] = None,
    then_exit: Annotated[bool, typer.Option("--exit", help="Stop once the results are shown.")] = False,
    days: Annotated[
        int | None, typer.Option(min=1, max=366, help="Run this many days, up to today, as a calendar.")
    ] = None,
) -> None:
    """Run a six-bus market from bids to statements, on throw-away data."""
    import logging
    from tempfile import TemporaryDirectory

    from gridclear.app.cli.demo_calendar import run_calendar
    from gridclear.app.cli.demo_market import run_market
    from gridclear.app.cli.demo_report import show_access, show_invoice, show_results
    from gridclear.app.cli.environment import read_settings, ready_database
    from gridclear.app.cli.keys import issue_operator_key
    from gridclear.app.cli.serving import serving
    from gridclear.app.client.calls import Client
    from gridclear.app.client.errors import ApiError
    from gridclear.app.market.errors import ClearingError
    from gridclear.app.processes import start_logging

    start_logging(logging.WARNING)
    listener = _listener(host, port, then_exit)
    with TemporaryDirectory(prefix="gridclear-demo-") as folder:
        # Whatever the environment says, the demo never touches a real deployment's servers.
        settings = read_settings(
            database_url=None, broker_url=None, data_dir=folder, sweep_seconds=_SWEEP_SECONDS
        )
        with ready_database(settings) as database:
            operator_key = str(issue_operator_key(database, "demo").secret)
        with serving(settings, listener) as service:
            try:
                with Client(service.url, operator_key) as operator:
                    name, keys = run_calendar(operator, days) if days else run_market(operator)
                with Client(service.url, keys["reader"]) as reader:
                    (show_invoice if days else show_results)(reader, name)
            except (ApiError, ClearingError) as error:
                fail(Exit.UNAVAILABLE, str(error))
            if not then_exit:
                path = f"{'calendars' if days else 'markets'}/{name}"
                show_access(service.url, path, {"operator": operator_key} | keys)
                service.serve_until_interrupted()


def _listener(host: str, port: int | None, then_exit: bool) -> "socket.socket":
    from contextlib import suppress

    from gridclear.app.cli.serving import listen_or_fail
    from gridclear.app.server.service import listen

    if port is None and not then_exit:
        with suppress(OSError, TypeError):
            return listen(host, DEFAULT_PORT)
    return listen_or_fail(host, port or 0)
