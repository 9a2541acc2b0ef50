"""Column-and-constraint generation: solve the master, search for what it breaks, add that, and repeat."""

import contextlib
import math
from dataclasses import dataclass

from app.clearing.clock import OutOfTime
from app.clearing.commitment import commit, dive_bounds
from app.clearing.master import Master, Point
from app.clearing.separation import Separator
from app.clearing.textbook import TextbookSeparator
from app.clearing.uncertainty import UncertaintySet
from app.market.fields import Array
from app.market.options import Phase
from app.market.result import Proof


@dataclass(frozen=True)
class Schedule:
    """A point at which the search found nothing to add."""

    point: Point
    proofs: dict[UncertaintySet, Proof]


class Loop:
    def __init__(
        self, master: Master, sets: list[UncertaintySet], robust: bool, gap: float, textbook: bool
    ) -> None:
        self._master, self._clock, self._gap, self._textbook = master, master.clock, gap, textbook
        self._separator = (TextbookSeparator if textbook else Separator)(master, sets, robust)
        self.best: Schedule | None = None
        self.finished = False

    def run(self) -> None:
        """Leaves `best`, and `finished` unless time ran out. Finished with no `best` means infeasible."""
        with contextlib.suppress(OutOfTime):
            self._run()
            self.finished = True

    def _run(self) -> None:
        master, clock = self._master, self._clock
        if not len(master.choices):
            self._dispatch(master.choices * 1.0)
            clock.lower_bound = clock.upper_bound
            return
        if not self._textbook:
            relaxed = self._generate("relaxation")
            if relaxed is None:
                return
            clock.announce("dive")
            dive = commit(master, self._gap / 4, dive_bounds(master, relaxed.point.solution))
            clock.end_round("dive")
            if dive.choices is not None:
                self._dispatch(dive.choices)
        while not self._within_gap():
            clock.announce("commitment")
            start = self.best.point.solution[master.choices].round() if self.best else None
            found, rows = commit(master, self._gap, start=start), len(master.rows)
            if found.bound == math.inf:
                return
            clock.lower_bound = max(clock.lower_bound, found.bound)
            clock.end_round("commitment")
            if found.choices is None:
                raise OutOfTime
            self._dispatch(found.choices)
            if len(master.rows) == rows:
                return

    def _dispatch(self, choices: Array) -> None:
        """Hold a commitment, make its dispatch robust, and keep it if it is the best so far."""
        self._master.hold(choices)
        schedule = self._generate("dispatch")
        if schedule and schedule.point.cost < self._clock.upper_bound:
            self.best, self._clock.upper_bound = schedule, schedule.point.cost

    def _generate(self, phase: Phase) -> Schedule | None:
        """Add rows until the LP breaks none. None if it turns infeasible, or no better than the best."""
        master, clock = self._master, self._clock
        while (point := master.solve()) and point.cost < clock.upper_bound:
            if phase == "relaxation":
                clock.lower_bound = point.cost
            findings = self._separator.find(point, prove=phase == "dispatch")
            clock.end_round(phase)
            if not findings.rows:
                return Schedule(point, findings.proofs)
            master.add(findings.rows)
            if self._textbook:
                break
        return None

    def _within_gap(self) -> bool:
        cost, bound = self._clock.upper_bound, self._clock.lower_bound
        return self.best is not None and cost - bound <= self._gap * abs(cost) + 1e-6
