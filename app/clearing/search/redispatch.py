"""The least-overload redispatch LP, kept warm while only its bounds change."""

from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.problem import Problem
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.fields import Array


@dataclass(frozen=True)
class Attempt:
    overload_mw: float
    moves: Array
    weights: Array
    """The limits' duals. They sum to 1 when there is an overload."""


class Redispatch:
    """min s ≥ 0, with Σδ = total, and moves·δ − s ≤ bound on each limit."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._clock, self._totals = clock, problem.totals
        self._solver = highs.new_solver(presolve="off")
        nothing = np.zeros(len(problem.up))
        highs.add_columns(self._solver, np.r_[nothing, 1], np.r_[-problem.down, 0], np.r_[problem.up, np.inf])
        highs.add_rows(self._solver, np.r_[nothing + 1, 0][None], np.zeros(1), np.zeros(1))

    def add(self, moves: Array) -> None:
        free = np.full(len(moves), np.inf)
        highs.add_rows(self._solver, np.c_[moves, -np.ones(len(moves))], -free, free)

    def attempt(self, total: float, bounds: Array) -> Attempt:
        """`bounds` has one number for each limit added; infinity leaves a limit out."""
        total = min(max(total, self._totals[0]), self._totals[1])
        low, high = np.full(len(bounds) + 1, -np.inf), np.concatenate(([total], bounds))
        low[0] = total
        highs.set_row_bounds(self._solver, low, high)
        if not highs.solve(self._solver, self._clock):
            raise ClearingError("the solver failed on a redispatch that is always feasible")
        found = self._solver.getSolution()
        values = np.array(found.col_value)
        return Attempt(values.item(-1), values[:-1], np.maximum(-np.array(found.row_dual[1:]), 0))
