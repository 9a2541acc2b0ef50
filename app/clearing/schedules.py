"""Turns commitments into schedules that are proven robust, and keeps the best."""

from dataclasses import dataclass

import numpy as np

from app.clearing.commitment import WHOLE
from app.clearing.master import Master, Point, Restriction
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


class Schedules:
    def __init__(self, master: Master, separator: Separator | TextbookSeparator) -> None:
        self._master, self._clock, self._separator = master, master.clock, separator
        self.best: Schedule | None = None

    @property
    def best_solution(self) -> Array | None:
        return self.best.point.solution if self.best else None

    def generate(self, phase: Phase, restriction: Restriction) -> Schedule | None:
        """Add rows until the LP breaks none. None if it turns infeasible, or no better than the best."""
        master, clock = self._master, self._clock
        master.restrict(restriction)
        while (point := master.solve()) and point.cost < clock.upper_bound:
            if phase == "relaxation":
                clock.lower_bound = point.cost
            findings = self._separator.find(point, prove=phase == "dispatch")
            clock.end_round(phase)
            if not findings.rows:
                return Schedule(point, findings.proofs)
            master.add(findings.rows)
            if isinstance(self._separator, TextbookSeparator):
                break
        return None

    def dispatch(self, choices: Array) -> None:
        """Hold a commitment, make its dispatch robust, and keep it if it is the best so far."""
        if schedule := self.generate("dispatch", Restriction(choices, choices)):
            self.best, self._clock.upper_bound = schedule, schedule.point.cost

    def round_up(self, point: Point) -> None:
        """Commit every unit that a relaxation uses at all. More units on seldom makes a market infeasible."""
        master, low = self._master, self._master.free.low
        is_unit = master.choices == master.prompts
        while True:
            wanted = (point.solution[master.prompts] > WHOLE) * 1.0
            fractional = is_unit & (wanted - point.solution[master.choices] > WHOLE)
            if fractional.any():
                low = np.maximum(low, fractional)
                master.restrict(Restriction(low, master.free.high))
                found = master.solve()
            else:
                best, rows = self.best, len(master.rows)
                self.dispatch(wanted)
                if self.best is not best or len(master.rows) == rows:
                    return
                # The rows that this commitment could not meet will call for more units.
                schedule = self.generate("rounding", Restriction(low, master.free.high))
                found = schedule.point if schedule else None
            if found is None or found.cost >= self._clock.upper_bound:
                return
            point = found
