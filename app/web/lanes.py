"""A few threads in which requests of one kind take their turns, alone or in groups.

In a rush, FastAPI's forty threads would fight over the interpreter and the connections, which costs CPU time
and leaves a few requests waiting very long. And the database serves a group for little more than one request.
"""

import asyncio
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from time import monotonic
from typing import Any, TypeVar

_T = TypeVar("_T")
_R = TypeVar("_R")

_LARGEST_GROUP = 64
#: A group gathers while the one before it runs, but does not wait longer than this for one that is stuck.
_GATHERING_SECONDS = 0.1


class Overdue(Exception):
    """A request's turn did not come in time, so nothing of it was done."""


class Lane:
    def __init__(self, name: str, threads: int, patience_seconds: float) -> None:
        """Work that waits longer than the patience is dropped, so that no endless queue builds up."""
        self._name, self._patience_seconds = name, patience_seconds
        self._threads = ThreadPoolExecutor(threads, name)
        self._gathering: dict[Hashable, tuple[list[Any], Future[Any]]] = {}
        self._joining, self._running = threading.Lock(), threading.Lock()

    async def run(self, work: Callable[[], _R]) -> _R:
        asked_at = monotonic()

        def in_turn() -> _R:
            self._require_timely(asked_at)
            return work()

        return await asyncio.wrap_future(self._threads.submit(copy_context().run, in_turn))

    async def run_together(self, kind: Hashable, item: _T, work: Callable[[list[_T]], Sequence[_R]]) -> _R:
        """`work` gives an answer for each of the items of one `kind` that are waiting when its turn comes.

        Nothing joins a group that has begun, and on an idle lane an item is a group by itself, at once.
        """
        with self._joining:
            group = self._gathering.get(kind)
            if group is None or len(group[0]) >= _LARGEST_GROUP or group[1].cancelled():
                fresh: list[_T] = []
                future = self._threads.submit(self._run_group, kind, fresh, work, monotonic())
                group = self._gathering[kind] = fresh, future
            items, answers = group
            place = len(items)
            items.append(item)
        return (await asyncio.wrap_future(answers))[place]

    def _run_group(
        self, kind: Hashable, items: list[_T], work: Callable[[list[_T]], _R], asked_at: float
    ) -> _R:
        alone = self._running.acquire(timeout=max(0, asked_at + _GATHERING_SECONDS - monotonic()))
        try:
            with self._joining:
                if kind in self._gathering and self._gathering[kind][0] is items:
                    del self._gathering[kind]
            self._require_timely(asked_at)
            return work(items)
        finally:
            if alone:
                self._running.release()

    def _require_timely(self, asked_at: float) -> None:
        if monotonic() - asked_at > self._patience_seconds:
            raise Overdue(f"the {self._name} have been held up for {self._patience_seconds:g} s")
