"""The runner's end of `gridclear.worker.solver`."""

import json
import queue
import signal
import subprocess
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import psutil

from gridclear.app.market.case import Case
from gridclear.app.market.options import ClearingOptions, Progress
from gridclear.app.market.result import Result
from gridclear.app.processes import apart_from_terminal, python_module


@dataclass(frozen=True)
class Refusal:
    """The clearing ended with no result, and another attempt would end the same way."""

    reason: str


@dataclass(frozen=True)
class Crash:
    """The process died without an answer. Another attempt may fare better."""

    reason: str


Ending = Result | Refusal | Crash


class SolverProcess:
    """One clearing in a process of its own, which is killed on leaving the `with` block."""

    def __init__(self, job_id: str, case: Case, options: ClearingOptions, earlier_json: bytes | None) -> None:
        self._messages: queue.SimpleQueue[Progress | Ending] = queue.SimpleQueue()
        # Ctrl-C on the worker's terminal must not be taken for a crash.
        self._process = subprocess.Popen(
            [*python_module("gridclear.worker.solver"), job_id],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **apart_from_terminal(),
        )
        # The pipes block, and the caller must stay free to renew its lease.
        lines = options.model_dump_json().encode(), case.model_dump_json().encode(), earlier_json or b""
        self._talker = threading.Thread(target=self._talk, args=(b"\n".join(lines) + b"\n",), daemon=True)
        self._talker.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._talker.join()
        with suppress(OSError):
            self._process.__exit__(None, None, None)
        self._process.wait()

    def next_message(self, timeout_seconds: float) -> Progress | Ending | None:
        """The solver's next word, or None if it says nothing in that time."""
        try:
            return self._messages.get(timeout=timeout_seconds)
        except queue.Empty:
            return None

    def memory_mb(self) -> float:
        """What it holds in RAM. A limit on address space would count what libraries reserve and never use."""
        try:
            return psutil.Process(self._process.pid).memory_info().rss / 2**20
        except psutil.Error:
            return 0

    def _talk(self, request: bytes) -> None:
        try:
            self._messages.put(self._ending(request))
        except Exception as error:
            # Without an ending, the runner would renew its lease for ever.
            self._messages.put(Crash(f"the solver's answer could not be read: {error}"))

    def _ending(self, request: bytes) -> Ending:
        assert self._process.stdin and self._process.stdout
        # A broken pipe is EINVAL on Windows.
        with suppress(OSError):
            self._process.stdin.write(request)
            self._process.stdin.flush()
        for line in self._process.stdout:
            if not line.endswith(b"\n"):
                break
            kind, _, content = line.partition(b" ")
            if kind == b"result":
                return Result.model_validate_json(content)
            if kind == b"refusal":
                return Refusal(json.loads(content))
            self._messages.put(Progress.model_validate_json(content))
        code = self._process.wait()
        if code < 0:
            return Crash(f"the solver was stopped by signal {-code} ({signal.strsignal(-code)})")
        return Crash(f"the solver crashed with exit code {code}; the worker's log has the cause")
