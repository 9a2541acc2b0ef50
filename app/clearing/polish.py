"""Turns sweeps of windows into proven schedules."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import NDArray

from gridclear.app.clearing.bounds import Bounds
from gridclear.app.clearing.goal import Goal
from gridclear.app.clearing.master import Point
from gridclear.app.clearing.schedules import Schedules
from gridclear.app.clearing.windows import Windows
from gridclear.app.market.fields import Array

#: The windows span one of this many parts of the day. They widen once a sweep gains little.
PARTS = (6, 4, 3)
#: That is, less than this share of what lies between the cost and the lower bound.
_LITTLE_SHARE = 0.05
#: A commitment is shaken if new rows make it dearer by this share of the same.
_SHAKEN_SHARE = 0.1
_MOST_SWEEPS = 4
#: A window's MIP is solved to this share of the gap.
_GAP_SHARE = 0.05


def is_shaken(cost: float, hoped: float, bounds: Bounds) -> bool:
    """Such a commitment is improved again before any time goes into its proof."""
    return cost - hoped > _SHAKEN_SHARE * (cost - bounds.lower)


class Polish:
    def __init__(self, schedules: Schedules, goal: Goal, pool: Executor) -> None:
        self._schedules, self._goal, self._master = schedules, goal, schedules.master
        self._windows = Windows(schedules.master, schedules.separator, schedules.reporter, pool)

    def run(
        self, parts: int, relaxed: Array, movable: NDArray[np.bool_] | None = None, start: Point | None = None
    ) -> None:
        """Sweep from `start`, or from the best schedule, until that gains little."""
        master, schedules, bounds = self._master, self._schedules, self._schedules.bounds
        if start and self._is_far_better(start):
            schedules.dispatch(start.solution[master.choices].round())
        solution = start.solution if start else schedules.best_solution
        for sweeps_left in reversed(range(_MOST_SWEEPS)):
            if solution is None or self._goal.is_met():
                return
            before = master.model.cost @ solution
            swept = self._windows.sweep(solution, parts, relaxed, movable, self._goal.gap * _GAP_SHARE)
            choices, hoped = swept[master.choices].round(), float(master.model.cost @ swept)
            point = schedules.rough(choices)
            if point is None:
                solution = schedules.best_solution
                continue
            solution = point.solution
            if sweeps_left and is_shaken(point.cost, hoped, bounds) and not self._is_far_better(point):
                continue
            schedules.dispatch(choices)
            if before - point.cost <= _LITTLE_SHARE * (point.cost - bounds.lower):
                return

    def _is_far_better(self, point: Point) -> bool:
        """It would halve the gap, and the deadline may be near."""
        bounds = self._schedules.bounds
        return 2 * point.cost < bounds.lower + bounds.upper
