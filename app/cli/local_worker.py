"""The embedded service's end of `worker.local`."""

import logging
import os
import subprocess
import threading
from contextlib import suppress

from app.processes import python_module
from app.settings import Settings

log = logging.getLogger(__name__)


class LocalWorker:
    """A worker process that is started again if it dies, and that ends with this process."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._closing = threading.Event()
        self._lock = threading.Lock()
        self._start()
        threading.Thread(target=self._supervise, daemon=True).start()

    def wake(self, job_id: str) -> None:
        # If the pipe is broken or full, the worker finds the job by its own sweep.
        with self._lock, suppress(OSError, ValueError):
            self._pipe.write(b"\n")

    def close(self) -> None:
        with self._lock:
            self._closing.set()
            self._pipe.close()
        try:
            self._process.wait(timeout=10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _start(self) -> None:
        command = [*python_module("worker.local"), str(log.getEffectiveLevel())]
        # In its own session, so that Ctrl-C reaches the service alone, which then stops it in good order.
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)
        assert self._process.stdin
        self._pipe = self._process.stdin
        with suppress(BrokenPipeError):
            self._pipe.write(self._settings.model_dump_json().encode() + b"\n")
        os.set_blocking(self._pipe.fileno(), False)

    def _supervise(self) -> None:
        while True:
            code = self._process.wait()
            self._closing.wait(1)
            with self._lock:
                if self._closing.is_set():
                    return
                log.warning("the worker ended with code %d; starting another", code)
                self._pipe.close()
                self._start()
