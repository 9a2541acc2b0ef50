"""Running the API and the console, with whatever wakes the workers."""

import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import uvicorn

from gridclear.app.server.application import create_app
from gridclear.app.server.child_process import ChildProcess
from gridclear.app.settings import Settings

READY = "ready"
_DRAIN_SECONDS = 10
Wake = Callable[[str], None]


class ServerStopped(RuntimeError):
    """The web server ended, or never started, though nobody asked it to stop."""


@dataclass(frozen=True)
class Service:
    url: str
    _ended: threading.Event

    def serve_until_interrupted(self) -> None:
        try:
            # A signal that lands on another thread is handled only when this one wakes.
            while not self._ended.wait(0.2):
                pass
        except KeyboardInterrupt:
            return
        raise ServerStopped


def listen(host: str, port: int, *, shared: bool = False) -> socket.socket:
    """A listening socket, or `OSError`. Port 0 takes any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family, backlog=2048, reuse_port=shared)
    # Connections inherit this. Without it, each answer waits 40 ms for the client's delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _sibling(listener: socket.socket) -> socket.socket:
    """Another socket on the same port, to which Linux deals an even share of the connections.

    On one socket, the first process to wake accepts a whole burst, and keeps those clients. The option is
    set only now, so that a second service on this port is still refused.
    """
    if sys.platform != "linux":
        return listener.dup()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    return listen(*listener.getsockname()[:2], shared=True)


def web_server(settings: Settings, wake: Wake) -> uvicorn.Server:
    # The API writes its own access log, which has request ids.
    app = create_app(settings, wake)
    # Of uvicorn's parsers, only h11 limits the size of headers.
    config = uvicorn.Config(
        app, http="h11", log_config=None, access_log=False, timeout_graceful_shutdown=_DRAIN_SECONDS
    )
    return uvicorn.Server(config)


@contextmanager
def running_service(settings: Settings, listener: socket.socket, processes: int = 1) -> Iterator[Service]:
    """Serve in the background until the block ends. SIGTERM then acts as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listener, _workers(settings) as wake, ExitStack() as stack:
        ready = threading.Semaphore(0)

        def heard(line: str) -> None:
            if line == READY:
                ready.release()
            else:
                wake(line)

        siblings = [stack.enter_context(_sibling(listener)) for _ in range(processes - 1)]
        others = [
            ChildProcess("gridclear.app.server.api_process", settings, fds=[sibling.fileno()], on_line=heard)
            for sibling in siblings
        ]
        for other in others:
            stack.callback(other.close)
        server, ended = web_server(settings, wake), threading.Event()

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
                    raise ServerStopped
            if not all(ready.acquire(timeout=120) for _ in others):
                raise ServerStopped
            yield Service(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}", ended)
        finally:
            for other in others:
                other.ask_to_stop()
            server.should_exit = True
            ended.wait()


@contextmanager
def _workers(settings: Settings) -> Iterator[Wake]:
    if settings.broker_url:
        from gridclear.app.broker import Broker

        with closing(Broker(settings)) as broker:
            yield broker.wake
    else:
        with closing(ChildProcess("gridclear.worker.local", settings)) as worker:
            yield lambda _: worker.nudge()
