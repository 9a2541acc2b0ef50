"""The clearing's deadline, and its account of where time went."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTime(Exception):
    """The deadline passed in the middle of a step."""


class Clock:
    def __init__(self, limit_seconds: float | None) -> None:
        self._began = time.perf_counter()
        #: Seconds from the start.
        self.deadline = self._limit = limit_seconds or math.inf
        self.seconds: dict[str, float] = defaultdict(float)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return self.deadline - self.elapsed

    def keep_back(self, seconds: float) -> None:
        """Pull the deadline in to leave this long, and a little more, for pricing a schedule."""
        self.deadline = min(self.deadline, self._limit - seconds - min(self._limit / 50, 2.0))

    def stop(self) -> None:
        """End the work of every thread."""
        self.deadline = -math.inf

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    @contextmanager
    def timing(self, work: str) -> Iterator[None]:
        """Work nested in other work counts once, under its own name."""
        began, nested = self.elapsed, sum(self.seconds.values())
        try:
            yield
        finally:
            spent = self.elapsed - began - (sum(self.seconds.values()) - nested)
            self.seconds[work] += spent
