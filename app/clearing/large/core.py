"""The relaxation of a large market, solved without ever solving its whole LP.

At nearly right prices, most units are plainly off or plainly flat out in most periods. Those are held where
they would put themselves, and an LP over the rest, the core, gives better prices. The resources then schedule
themselves at these. That gives a lower bound (the Lagrangian of the network's rows), and shows which held
columns would gain by moving. Those are released, until the core's cost meets the bound.

A core that is too small has wild prices, which would release everything. So each of the network's rows may be
missed at a fine, which caps its price. A fine starts near the row's first price, and grows while it is paid.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridclear.app.clearing import highs
from gridclear.app.clearing.apart import Apart
from gridclear.app.clearing.master import Master, Point, Restriction
from gridclear.app.clearing.model import Box, row_ranges
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.fields import Array

#: How far above its row's first price a fine begins, as a share of the mean price of energy.
_BALANCE_MARGIN, _OTHER_MARGIN = 0.25, 2.0
_MARGIN_GROWTH = 3.0
_MOVED = 1e-7


class Core:
    """Its variables are the changes from `_base`, in which each resource keeps its own rules."""

    def __init__(self, master: Master, apart: Apart, duals: Array, spread: float) -> None:
        """It begins with whatever moves when `duals`, guesses for the master's rows, change by this share."""
        self._master, self._model = master, master.model
        model, self._duals = master.model, duals
        self._apart, self._solver = apart, highs.new_solver()
        self._cell = model.owner * master.grid.periods + model.period
        self._network, self._low, self._high = master.network_rows()
        self._usual_price = 1 + float(np.median(abs(duals[self._low == self._high])))
        self._base = self._solution = self._response(duals)
        self._taken = model.by_row @ self._base

        # Where the master's columns and rows lie in the core's LP, or −1.
        self._column_at, self._row_at = np.full(len(model.cost), -1), np.full(len(model.row_high), -1)
        self._network_row_at = np.empty(0, np.intp)
        # These are [network row, short or over].
        self._misses_at, self._fines, self._margins = (
            np.empty((0, 2), np.intp),
            np.empty((0, 2)),
            np.empty((0, 2)),
        )
        self._missed = np.empty((0, 2), dtype=bool)
        moves = [
            abs(self._response(duals * factor) - self._base) > _MOVED for factor in (1 - spread, 1 + spread)
        ]
        self._release(np.any(moves, axis=0))

    @property
    def columns(self) -> NDArray[np.bool_]:
        """Which of the master's it has."""
        return self._column_at >= 0

    @property
    def misses_rows(self) -> bool:
        return bool(self._missed.any())

    def solve(self) -> Point:
        """With the rows that the master now has. The point is feasible unless the core `misses_rows`."""
        self._add_network_rows()
        if not highs.solve(self._solver, self._master.clock):
            raise ClearingError("the solver failed on an LP that is always feasible")
        found = self._solver.getSolution()
        values = np.array(found.col_value)
        self._solution = self._base + np.where(self._column_at < 0, 0, values[self._column_at])
        duals = np.array(found.row_dual)[self._network_row_at]
        self._duals = np.where(np.isfinite(np.where(duals > 0, self._low, self._high)), duals, 0)
        self._missed = values[self._misses_at] > _MOVED
        return self._master.point_at(self._solution, self._duals)

    def grow(self) -> float:
        """Release what would gain at the last prices, and raise the fines that were paid. Gives a bound."""
        model, duals, missed = self._model, self._duals, self._missed
        cost, best = model.cost - self._network.T @ duals, self._response(duals)
        gains = np.bincount(model.owner, cost * (self._solution - best))
        self._release((gains > _MOVED)[model.owner] & (abs(best - self._base) > _MOVED))
        self._margins[missed] *= _MARGIN_GROWTH
        self._fines[missed] += self._margins[missed]
        highs.set_costs(self._solver, self._fines[missed], self._misses_at[missed])
        return float(cost @ best) + self._master.worth_of_rows(duals)

    def box(self, within: Restriction) -> Box:
        """For a dive. A resource with a choice to make is free all day, and the rest only within the core."""
        model, choices = self._model, self._master.choices
        moving = (within.low < within.high) | (abs(within.low - self._base[choices]) > _MOVED)
        free = np.isin(model.owner, model.owner[choices[moving]]) | (self._column_at >= 0)
        low, high = np.where(free, model.low, self._base), np.where(free, model.high, self._base)
        low[choices], high[choices] = within.low, within.high
        return low, high

    def _response(self, duals: Array) -> Array:
        best = self._apart.best(self._model.cost - self._network.T @ duals)
        return self._master.with_all_reserve(best, self._model.high, self._model.row_high)

    def _add_network_rows(self) -> None:
        first, solver, model = len(self._network_row_at), self._solver, self._model
        if (count := len(self._master.rows) - first) == 0:
            return
        self._network, self._low, self._high = self._master.network_rows()
        matrix, low, high = self._network[first:], self._low[first:], self._high[first:]
        # An overload has no upper bound, so the bound is true only if no price passes what it costs.
        used = np.unique(matrix.indices)
        self._add_columns(used[np.isinf(model.high[used]) & (self._column_at[used] < 0)])

        prices = np.r_[self._duals, np.zeros(count)][first : first + count, None] * [1, -1]
        is_balance = (low == high)[:, None]
        margins = np.where(is_balance, _BALANCE_MARGIN, _OTHER_MARGIN) * self._usual_price * np.ones(2)
        fines = np.where(is_balance, prices, prices.clip(min=0)) + margins
        misses = highs.add_columns(solver, fines.ravel(), np.zeros(2 * count), np.full(2 * count, math.inf))
        missing = sparse.csr_array((np.tile([1.0, -1.0], count), misses, 2 * np.arange(count + 1)))
        self._network_row_at = np.r_[self._network_row_at, solver.getNumRow() + np.arange(count)]
        taken = matrix @ self._base
        highs.add_rows(solver, self._on_core(matrix) + missing, low - taken, high - taken)
        self._misses_at = np.r_[self._misses_at, misses.reshape(-1, 2)]
        self._fines, self._margins = np.r_[self._fines, fines], np.r_[self._margins, margins]

    def _release(self, moved: NDArray[np.bool_]) -> None:
        """A column takes with it the resource's others in that period; the whole ones only if it is one."""
        model, held = self._model, self._column_at < 0
        moved = moved & held
        dispatch, commitment = (np.isin(self._cell, self._cell[at]) for at in (moved, moved & model.integer))
        self._add_columns(
            np.flatnonzero(np.where(model.integer, commitment, dispatch) & held & (model.low < model.high))
        )

    def _add_columns(self, columns: NDArray[np.intp]) -> None:
        """With those of the resources' rows that they make able to bind."""
        if not len(columns):
            return
        model, solver = self._model, self._solver
        own, network = (
            model.matrix[:, columns].tocoo(),
            self._network[: len(self._network_row_at), columns].tocoo(),
        )
        there = self._row_at[own.row] >= 0
        rows = np.r_[self._row_at[own.row[there]], self._network_row_at[network.row]]
        entries = np.r_[own.data[there], network.data], (rows, np.r_[own.col[there], network.col])
        low, high = model.low - self._base, model.high - self._base
        matrix = sparse.csc_array(entries, (solver.getNumRow(), len(columns)))
        self._column_at[columns] = highs.add_used_columns(
            solver, model.cost[columns], low[columns], high[columns], matrix
        )

        rows, free = np.unique(own.row[~there]), self._column_at >= 0
        least, most = row_ranges(model.by_row[rows], np.where(free, low, 0), np.where(free, high, 0))
        row_low, row_high = model.row_low - self._taken, model.row_high - self._taken
        rows = rows[(least < row_low[rows] - _MOVED) | (most > row_high[rows] + _MOVED)]
        self._row_at[rows] = solver.getNumRow() + np.arange(len(rows))
        highs.add_rows(solver, self._on_core(model.by_row[rows]), row_low[rows], row_high[rows])

    def _on_core(self, matrix: sparse.csr_array) -> sparse.csr_array:
        entries = matrix.tocoo()
        columns = self._column_at[entries.col]
        at = columns >= 0
        return sparse.csr_array(
            (entries.data[at], (entries.row[at], columns[at])), (matrix.shape[0], self._solver.getNumCol())
        )
