"""The start of a congested market's clearing.

Where many lines bind, each simplex step on the whole day is slow, and too many units are marginal for a core.
So an estimate gives the bound and the commitments, and windows improve those.
"""

import math
from concurrent.futures import Executor

import numpy as np

from gridclear.app.clearing.goal import Goal
from gridclear.app.clearing.large.estimate import Estimate
from gridclear.app.clearing.large.rounding import Rounding
from gridclear.app.clearing.master import Point
from gridclear.app.clearing.model import Unservable
from gridclear.app.clearing.polish import PARTS, Polish, is_shaken
from gridclear.app.clearing.schedules import Schedules
from gridclear.app.clearing.warm_start import earlier_choices
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Result

_FIRST_ROUNDS, _LATER_ROUNDS = 5, 3
#: For each start, how far a unit must be on to be wanted. A generous commitment leaves few cuts tight, so it
#: is quick to prove. The later starts know the cuts that the earlier ones ran into, and can be bolder.
_WANTED_SHARES = (0.06, 0.12, 0.25)
#: A start is made again, this often at most, if cuts that the estimate lacked make it much dearer.
_TRIES = 2
#: An estimate leaves a choice this far from 0 or 1 by chance.
_BLUR = 0.01
#: With so many lines, the rules for ties take about this multiple of clearing the periods alone.
_TIE_WORK = 3.0


class Congested:
    def __init__(
        self, schedules: Schedules, goal: Goal, pool: Executor, solution: Array, duals: Array
    ) -> None:
        """`solution`, and `duals` for the master's rows, are first guesses."""
        self._schedules, self._goal, self._master = schedules, goal, schedules.master
        self._estimate = Estimate(schedules, solution, duals, pool)
        self._polish = Polish(schedules, goal, pool)

    def run(self, earlier: Result | None) -> None:
        master, schedules, estimate = self._master, self._schedules, self._estimate
        schedules.tie_seconds = _TIE_WORK * master.clock.elapsed
        if earlier:
            schedules.dispatch(earlier_choices(master, earlier, estimate.solution))
        if not schedules.best:
            # This is dear, but has so much reserve that it is quick to prove.
            schedules.dispatch(Rounding(master, estimate, 0.0).everything_on())
        stages = [*((PARTS[0], share) for share in _WANTED_SHARES), *((parts, None) for parts in PARTS[1:])]
        for done, (parts, share) in enumerate(stages):
            estimate.refine(_LATER_ROUNDS if done else _FIRST_ROUNDS)
            if self._goal.is_met():
                return
            relaxed = estimate.solution[master.choices]
            relaxed = np.where(abs(relaxed - relaxed.round()) < _BLUR, relaxed.round(), relaxed)
            # Shed and spill would fill most of each line's row.
            movable = np.ones(len(estimate.idle), dtype=bool)
            movable[master.injection.columns] = ~estimate.idle[master.injection.columns]
            self._polish.run(parts, relaxed, movable, self._start(share) if share else None)
            if not schedules.best:
                # The market is probably infeasible. The whole relaxation will tell.
                return

    def _start(self, wanted_share: float) -> Point | None:
        """The cheapest dispatch of a few roundings."""
        schedules, best = self._schedules, None
        for tried in range(_TRIES):
            if tried:
                self._estimate.refine(_LATER_ROUNDS)
            rounding = Rounding(self._master, self._estimate, wanted_share)
            for choices in reversed(rounding.pushed()):
                best = schedules.rough(choices, best.cost if best else math.inf) or best
            if best is None and not schedules.best:
                if self._estimate.shows_infeasible():
                    raise Unservable([])
                # Without shortage prices, a commitment that lacks a unit has no dispatch.
                schedules.round_up(choices)
            if best is None or not is_shaken(best.cost, rounding.cost, schedules.bounds):
                break
        return best
