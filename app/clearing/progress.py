"""A clearing's progress reports, and its record of them round by round."""

import math
from collections.abc import Callable

from gridclear.app.clearing.bounds import Bounds
from gridclear.app.clearing.clock import Clock
from gridclear.app.market.options import Phase, Progress


class Reporter:
    def __init__(self, clock: Clock, on_progress: Callable[[Progress], None] | None = None) -> None:
        self.clock, self._on_progress = clock, on_progress
        self.rounds: list[Progress] = []
        self._bounds = Bounds()

    def follow(self, bounds: Bounds) -> None:
        """Show these bounds, as they stand at the time, in every later report."""
        self._bounds = bounds

    def announce(self, phase: Phase) -> None:
        if self._on_progress:
            self._on_progress(self._progress(phase, len(self.rounds)))

    def end_round(self, phase: Phase) -> None:
        self.rounds.append(self._progress(phase, len(self.rounds) + 1))
        self.announce(phase)

    def _progress(self, phase: Phase, rounds: int) -> Progress:
        bounds = min(self._bounds.lower, self._bounds.upper), self._bounds.upper
        lower, upper = (round(bound, 2) if math.isfinite(bound) else None for bound in bounds)
        seconds = round(self.clock.elapsed, 3)
        return Progress(phase=phase, round=rounds, lower_bound=lower, upper_bound=upper, seconds=seconds)
