"""The clearing's deadline, its account of where time went, and its progress reports."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gridclear.app.market.options import Phase, Progress


class OutOfTime(Exception):
    """The deadline passed in the middle of a step."""


class Clock:
    def __init__(
        self, limit_seconds: float | None, on_progress: Callable[[Progress], None] | None = None
    ) -> None:
        self._began = time.perf_counter()
        self._on_progress = on_progress
        #: Seconds from the start. The engine pulls it in to keep time for the work after it.
        self.deadline = limit_seconds or math.inf
        self.seconds: dict[str, float] = defaultdict(float)
        self.rounds: list[Progress] = []
        self.lower_bound = -math.inf
        self.upper_bound = math.inf

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return self.deadline - self.elapsed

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

    def announce(self, phase: Phase) -> None:
        if self._on_progress:
            self._on_progress(self._progress(phase, len(self.rounds)))

    def end_round(self, phase: Phase) -> None:
        self.rounds.append(self._progress(phase, len(self.rounds) + 1))
        self.announce(phase)

    def _progress(self, phase: Phase, rounds: int) -> Progress:
        bounds = min(self.lower_bound, self.upper_bound), self.upper_bound
        lower, upper = (round(bound, 2) if math.isfinite(bound) else None for bound in bounds)
        seconds = round(self.elapsed, 3)
        return Progress(phase=phase, round=rounds, lower_bound=lower, upper_bound=upper, seconds=seconds)
