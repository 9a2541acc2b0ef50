"""Running the API, with whatever wakes its workers, for `serve` and `demo`."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import NoReturn

import uvicorn

from app.api.application import create_app
from app.broker import Broker
from app.cli.local_worker import LocalWorker
from app.cli.terminal import Exit, fail
from app.settings import Settings


@dataclass(frozen=True)
class Service:
    url: str
    _ended: threading.Event

    def serve_until_interrupted(self) -> None:
        try:
            self._ended.wait()
        except KeyboardInterrupt:
            return
        _server_failed()


def listen(host: str, port: int) -> socket.socket:
    """A listening socket, or `OSError`. Port 0 takes any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family, backlog=2048)
    # Connections inherit this. Without it, each answer waits 40 ms for the client's delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def listen_or_fail(host: str, port: int) -> socket.socket:
    try:
        return listen(host, port)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        cause = cause.partition(" (while")[0]
        fail(Exit.UNAVAILABLE, f"cannot listen on {host} port {port}: {cause}; change --host or --port")


@contextmanager
def running_service(settings: Settings, listener: socket.socket) -> Iterator[Service]:
    """Serve in the background until the block ends. SIGTERM then acts as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    workers: Broker | LocalWorker = Broker(settings) if settings.broker_url else LocalWorker(settings)
    with listener, closing(workers):
        app = create_app(settings, workers.wake)
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
        ended = threading.Event()

        def run() -> None:
            try:
                server.run(sockets=[listener])
            finally:
                ended.set()

        host, port = listener.getsockname()[:2]
        threading.Thread(target=run, daemon=True).start()
        try:
            while not server.started:
                if ended.wait(0.01):
                    _server_failed()
            yield Service(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}", ended)
        finally:
            server.should_exit = True
            ended.wait()


def _server_failed() -> NoReturn:
    fail(Exit.UNAVAILABLE, "the web server stopped; the log above has the cause")
