"""The processes that `serve` starts beside its own."""

import logging
import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

from gridclear.app.processes import apart_from_terminal, python_module
from gridclear.app.settings import Settings

_STOP_SECONDS = 15

log = logging.getLogger(__name__)


class ChildProcess:
    """`python -m MODULE LOG_LEVEL FD…`, which is started again if it dies.

    Its standard input brings the settings as a line of JSON. It must end when that closes, which the system
    does for a parent that is killed. Each line that it prints goes to `on_line`.
    """

    def __init__(
        self,
        module: str,
        settings: Settings,
        *,
        fds: Sequence[int] = (),
        on_line: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._module, self._settings, self._fds, self._on_line = module, settings, fds, on_line
        self._closing, self._nudged = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        self._start()
        threading.Thread(target=self._supervise, daemon=True).start()
        threading.Thread(target=self._pass_on_nudges, daemon=True).start()

    def nudge(self) -> None:
        """Send it a byte, without waiting. Nudges that come close together may count as one."""
        self._nudged.set()

    def ask_to_stop(self) -> None:
        with self._lock:
            self._closing.set()
            self._nudged.set()
            self._pipe.close()

    def close(self) -> None:
        self.ask_to_stop()
        try:
            self._process.wait(timeout=_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _start(self) -> None:
        # Ctrl-C reaches the service alone, which then stops it in good order.
        self._process = subprocess.Popen(
            [*python_module(self._module), *map(str, (log.getEffectiveLevel(), *self._fds))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            pass_fds=self._fds,
            **apart_from_terminal(),
        )
        assert self._process.stdin
        self._pipe = self._process.stdin
        with suppress(OSError):
            self._pipe.write(self._settings.model_dump_json().encode() + b"\n")

    def _pass_on_nudges(self) -> None:
        """A write to a full pipe blocks, so it has this thread to itself."""
        while self._nudged.wait() and not self._closing.is_set():
            self._nudged.clear()
            with self._lock:
                pipe = self._pipe
            with suppress(OSError, ValueError):
                pipe.write(b"\n")

    def _supervise(self) -> None:
        while True:
            assert self._process.stdout
            with self._process.stdout as lines:
                for line in lines:
                    self._on_line(line.decode(errors="replace").strip())
            code = self._process.wait()
            self._closing.wait(1)
            with self._lock:
                if self._closing.is_set():
                    return
                log.warning("%s ended with code %d; starting another", self._module, code)
                self._pipe.close()
                self._start()
