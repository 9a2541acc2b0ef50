"""The server as `serve` and `demo` run it: a failure ends the command with a plain message."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from gridclear.app.cli.terminal import Exit, fail
from gridclear.app.server.service import ServerStopped, Service, listen, running_service
from gridclear.app.settings import Settings


def listen_or_fail(host: str, port: int) -> socket.socket:
    try:
        return listen(host, port)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        cause = cause.partition(" (while")[0]
        fail(Exit.UNAVAILABLE, f"cannot listen on {host} port {port}: {cause}; change --host or --port")


@contextmanager
def serving(settings: Settings, listener: socket.socket, processes: int = 1) -> Iterator[Service]:
    try:
        with running_service(settings, listener, processes) as service:
            yield service
    except ServerStopped:
        fail(Exit.UNAVAILABLE, "the web server stopped; the log above has the cause")
