"""Turns commitments into schedules that are proven robust, and keeps the best."""

import math
from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing.bounds import Bounds
from gridclear.app.clearing.commitment import WHOLE
from gridclear.app.clearing.master import Master, Point, Restriction
from gridclear.app.clearing.progress import Reporter
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.separation import Separator
from gridclear.app.market.fields import Array
from gridclear.app.market.options import Phase
from gridclear.app.market.result import Proof
from gridclear.app.market.uncertainty import UncertaintySet

#: Pricing, settling and verifying grow with the model, and take about this multiple of building it.
_AFTERWORK = 8.0
#: New rows matter to a cost if they add this share of what lies between it and the lower bound.
_NOTICED_SHARE = 0.02


@dataclass(frozen=True)
class Schedule:
    """A point at which the search found nothing to add."""

    point: Point
    proofs: dict[UncertaintySet, Proof]
    offered_cost: float
    """The offers' costs, each taken as positive."""

    @property
    def is_tangled(self) -> bool:
        """So many lines conflict that another proof of a point nearby could take very long."""
        return "affine" in self.proofs.values()


class Schedules:
    def __init__(self, master: Master, separator: Separator, reporter: Reporter) -> None:
        self.master, self.separator, self.reporter = master, separator, reporter
        self.bounds = Bounds()
        reporter.follow(self.bounds)
        self.best: Schedule | None = None
        #: What the rules for ties will take beyond `_AFTERWORK`.
        self.tie_seconds = 0.0

    @property
    def best_solution(self) -> Array | None:
        return self.best.point.solution if self.best else None

    def generate(self, phase: Phase, restriction: Restriction, depth: Depth) -> Schedule | None:
        """Add rows until the search finds none. None if the LP turns infeasible, or cannot beat the best."""
        master, bounds = self.master, self.bounds
        master.restrict(restriction)
        while (point := master.solve(cutoff=bounds.upper)) and point.cost < bounds.upper:
            if phase == "relaxation":
                bounds.raise_lower(point.cost)
            findings = self.separator.find(point, depth)
            self.reporter.end_round(phase)
            if not findings.rows:
                costs = (offer.cost.values(point.solution).sum() for offer in master.model.offers.values())
                return Schedule(point, findings.proofs, float(sum(map(abs, costs))))
            master.add(findings.rows)
            if not self.separator.on_lps:
                break
        return None

    def dispatch(self, choices: Array, depth: Depth = Depth.LONG) -> None:
        """Hold a commitment, make its dispatch robust, and keep it if it is the best so far.

        Once there is a schedule, one that this `depth` cannot prove is dropped, as another may come sooner.
        """
        clock = self.master.clock
        searched = clock.seconds["search"]
        schedule = self.generate(
            "dispatch", Restriction(choices, choices), depth if self.best else Depth.PROOF
        )
        if schedule and len(schedule.proofs) == len(self.separator.sets):
            self.best, self.bounds.upper = schedule, schedule.point.cost
            # Sharing out a tie changes a period, which must then be proven again.
            again = clock.seconds["search"] - searched if schedule.is_tangled else 0.0
            clock.keep_back(_AFTERWORK * clock.seconds["building"] + self.tie_seconds + again / 4)

    def rough(self, choices: Array, cutoff: float = math.inf) -> Point | None:
        """A dispatch with the rows that matter to its cost, but no proof. None above `cutoff`."""
        master, last = self.master, -math.inf
        master.restrict(Restriction(choices, choices))
        while (point := master.solve(cutoff)) and point.cost < cutoff:
            if point.cost - last <= _NOTICED_SHARE * abs(point.cost - self.bounds.lower):
                return point
            periods = range(master.grid.periods)
            master.add(self.separator.new_rows(point, Depth.QUICK, master.rows, periods, eager=True))
            self.reporter.end_round("dispatch")
            last = point.cost
        return None

    def dispatch_or_mend(self, choices: Array) -> None:
        """A MIP's commitment may fail rows that the MIP did not have. Then turn on what more it needs."""
        if self._fails_new_rows(choices):
            self.round_up(choices)

    def round_up(self, choices: Array) -> None:
        """Keep on every unit that is used at all, and let the LP add more until the commitment is whole."""
        master = self.master
        is_unit = master.choices == master.usage
        low = np.where(is_unit, choices > WHOLE, master.free.low)
        while True:
            master.restrict(Restriction(low, master.free.high))
            point = master.solve(cutoff=self.bounds.upper)
            if point is None or point.cost >= self.bounds.upper:
                return
            wanted = (point.solution[master.usage] > WHOLE) * 1.0
            fractional = is_unit & (wanted - point.solution[master.choices] > WHOLE)
            if not fractional.any() and not self._fails_new_rows(wanted):
                return
            low = np.maximum(low, fractional)

    def _fails_new_rows(self, choices: Array) -> bool:
        best, rows = self.best, len(self.master.rows)
        self.dispatch(choices)
        return self.best is best and len(self.master.rows) > rows
