"""A few threads in which requests of one kind take their turns.

In a rush, FastAPI's forty threads would fight over the interpreter and the connections, which costs CPU time
and leaves a few requests waiting very long.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from time import monotonic
from typing import TypeVar

_T = TypeVar("_T")


class Overdue(Exception):
    """A request's turn did not come in time, so nothing of it was done."""


class Lane:
    def __init__(self, name: str, threads: int, patience_seconds: float) -> None:
        self._name, self._patience_seconds = name, patience_seconds
        self._threads = ThreadPoolExecutor(threads, name)

    async def run(self, work: Callable[[], _T]) -> _T:
        """Work that has waited too long is dropped, so that a slow database builds no endless queue."""
        deadline = monotonic() + self._patience_seconds

        def in_turn() -> _T:
            if monotonic() > deadline:
                raise Overdue(f"the {self._name} have been held up for {self._patience_seconds:g} s")
            return work()

        return await asyncio.get_running_loop().run_in_executor(self._threads, copy_context().run, in_turn)
