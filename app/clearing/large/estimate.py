"""The relaxation of a large or congested market, solved roughly, with a bound that is exact.

The simplex method takes minutes on such an LP, and a first-order method comes close in seconds. The resources
then schedule themselves at its prices. What they cost there, with the network's rows priced, is a true lower
bound (the Lagrangian), however rough those prices are.
"""

from concurrent.futures import Executor
from copy import copy
from dataclasses import replace

import numpy as np

from gridclear.app.clearing.apart import Apart
from gridclear.app.clearing.large.first_order import FirstOrder
from gridclear.app.clearing.model import Model
from gridclear.app.clearing.schedules import Schedules
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.market.fields import Array

#: A shortage joins the LP once the prices reach this share of its own. Shortages fill most of a line's row.
_TEMPTING_SHARE = 0.8
#: A new row counts only if it is broken by this much more than the rows in hand that have the same lines.
_NOTICED_MW = 0.1
_STEPS_A_ROUND = 200
_ROUNDS_TO_REFUTE, _PLAINLY_SHORT_MW = 15, 1e-4
#: If the market cannot be served, the duals grow without end. They stop at this multiple of any cost.
_DEAREST = 1000.0


class Estimate:
    def __init__(self, schedules: Schedules, solution: Array, duals: Array, pool: Executor) -> None:
        """`solution`, and `duals` for the master's rows, are first guesses."""
        master, model = schedules.master, schedules.master.model
        self._schedules, self._master, self._pool = schedules, master, pool
        self.apart, self.solution = Apart(model, master.clock, pool), solution.copy()
        self._own_rows = len(model.row_high)
        self._duals = np.r_[np.zeros(self._own_rows), duals]
        self._size = _ranges(model)
        #: Columns that stay at zero until the prices tempt them.
        self.idle = (np.diff(model.matrix.indptr) == 0) & (model.cost > 0) & (solution <= model.low)
        self._built_for = (0, 0)

    def copy(self) -> "Estimate":
        other = copy(self)
        other.solution, other.idle = self.solution.copy(), self.idle.copy()
        return other

    @property
    def energy_price(self) -> float:
        """The day's mean, in $ a MW for a period."""
        return float(abs(self.prices[: len(self._master.balance_periods)]).mean())

    def refine(self, rounds: int) -> None:
        """Come nearer the relaxation, and give the clearing its bounds and the rows that it breaks."""
        for done in range(rounds):
            self.improve(_STEPS_A_ROUND)
            self._schedules.bounds.raise_lower(self.bound())
            self.add_rows(Depth.QUICK if done else Depth.KNOWN)
            self._schedules.reporter.end_round("relaxation")

    def improve(self, steps: int, cost: Array | None = None) -> None:
        """With the rows that the master now has, and by default its own costs."""
        master, model = self._master, self._master.model
        with master.clock.timing("linear_programs"):
            self._duals = np.r_[self._duals[: self._own_rows], self.prices]
            self.idle &= master.network_rows()[0].T @ self.prices < _TEMPTING_SHARE * model.cost
            if self._built_for != (now := (len(master.rows), int(self.idle.sum()))):
                self._built_for = now
                lp = self._lp = master.within((model.low, np.where(self.idle, model.low, model.high)))
                self._method = FirstOrder(lp, self._size[lp.columns], lp.rows >= self._own_rows)
            columns, rows = self._lp.columns, self._lp.rows
            cost = (model.cost if cost is None else cost)[columns]
            self.solution[columns], duals = self._method.improve(
                cost, self.solution[columns], self._duals[rows], steps, master.clock, self._pool
            )
            most = _DEAREST * (1 + abs(model.cost).max())
            self._duals[:], self._duals[rows] = 0, duals.clip(-most, most)

    def add_rows(self, depth: Depth) -> None:
        """Give the master the rows that it plainly breaks."""
        master, periods = self._master, self._master.grid.periods
        blur_mw, broken_mw = np.zeros(master.grid.limit_mw.shape), self._broken_mw()
        for k in np.flatnonzero(broken_mw).tolist():
            if effect := master.rows[k].effect:
                at = effect.period, list(effect.lines)
                blur_mw[at] = np.maximum(blur_mw[at], broken_mw[k])
        point = master.point_at(self.solution, self.prices)
        point = replace(point, overload_mw=point.overload_mw + blur_mw + _NOTICED_MW)
        master.add(self._schedules.separator.new_rows(point, depth, master.rows, range(periods), eager=True))

    def bound(self, cost: Array | None = None) -> float:
        """By default, for the master's own costs. Raises `Unservable`."""
        master = self._master
        cost = master.model.cost if cost is None else cost
        prices = self._within_overload_prices(self.prices, cost)
        cost = cost - master.network_rows()[0].T @ prices
        with master.clock.timing("linear_programs"):
            return float(cost @ self.apart.best(cost)) + master.worth_of_rows(prices)

    def shows_infeasible(self) -> bool:
        """If nothing has a cost, a bound above zero shows that no schedule meets the rows (Farkas)."""
        trial, free = self.copy(), np.zeros(len(self.solution))
        trial.idle[:] = False
        for _ in range(_ROUNDS_TO_REFUTE):
            trial.improve(_STEPS_A_ROUND, free)
            if trial.bound(free) > _PLAINLY_SHORT_MW * (1 + abs(trial.prices).sum()):
                return True
        return False

    @property
    def prices(self) -> Array:
        known = self._duals[self._own_rows :]
        return np.pad(known, (0, len(self._master.rows) - len(known)))

    def _broken_mw(self) -> Array:
        matrix, low, high = self._master.network_rows()
        level = matrix @ self.solution
        return np.maximum(np.maximum(level - high, low - level), 0)

    def _within_overload_prices(self, prices: Array, costs: Array) -> Array:
        """An overload has no upper bound, so the bound is true only if the prices do not pay for one."""
        model = self._master.model
        columns = model.overloads[model.overloads >= 0]
        relief = self._master.network_rows()[0][:, columns].tocoo()
        paid, cost = (
            np.bincount(relief.col, abs(relief.data * prices[relief.row]), len(columns)),
            costs[columns],
        )
        share = np.ones(len(prices))
        np.minimum.at(
            share, relief.row, np.divide(cost, paid, out=np.ones(len(cost)), where=paid > cost)[relief.col]
        )
        return prices * share


def _ranges(model: Model) -> Array:
    """A column with no upper bound is given half of what the others in its rows can come to."""
    size = model.high - model.low
    open_ended = np.flatnonzero(np.isinf(size))
    size[open_ended] = 0
    entries = model.matrix[:, open_ended].tocoo()
    reach = (abs(model.by_row) @ size)[entries.row] / abs(entries.data)
    np.maximum.at(size, open_ended[entries.col], reach / 2)
    usual = np.median(size[size > 1]) if (size > 1).any() else 1.0
    return np.where(size > 0, size, usual)
