"""The master's LP under limits on how many units of a group are on, solved from any earlier basis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from gridclear.app.clearing import highs
from gridclear.app.clearing.master import LpRow, Master, matrix_of
from gridclear.app.clearing.network_rows import NetworkRows, sleepers
from gridclear.app.clearing.tree.counts import Count
from gridclear.app.market.fields import Array

#: The least and the most that each of some counts may come to.
Limits = Mapping[Count, tuple[float, float]]
_UNLIMITED = (-math.inf, math.inf)


@dataclass
class Basis:
    statuses: Any
    rows: int

    def with_rows(self, rows: int) -> Any:
        """A row that has been added since begins slack."""
        if self.rows < rows:
            added = [highspy.HighsBasisStatus.kBasic] * (rows - self.rows)
            self.statuses.row_status, self.rows = self.statuses.row_status + added, rows
        return self.statuses


class BranchLp:
    """It shares nothing with the master, so it can run on another thread."""

    def __init__(self, master: Master, rows: int) -> None:
        """It begins with this many of the master's `rows`."""
        model, self._master = master.model, master
        self._solver = highs.new_model(
            model.cost, model.low, model.high, model.by_row, model.row_low, model.row_high
        )
        # Steepest edge would compute its weights afresh for each basis. These are Devex weights.
        highs.tune(self._solver, simplex_dual_edge_weight_strategy=1)
        self._network = NetworkRows(self._solver, model.cost, sleepers(model))
        self._add(master.rows[:rows])
        self._master_rows = rows
        self._count_rows: dict[Count, int] = {}
        self._limits: Limits = {}

    @property
    def rows(self) -> int:
        return int(self._solver.getNumRow())

    def catch_up(self, counts: Mapping[Count, LpRow]) -> None:
        """Add the master's new rows, and those of these counts."""
        master = self._master
        self._add(master.rows[self._master_rows :])
        self._master_rows = len(master.rows)
        for count, row in counts.items():
            if count not in self._count_rows:
                self._count_rows[count] = self.rows
                self._add([row])

    def cost(self, limits: Limits, start: Any, cutoff: float) -> float:
        """Infinite if the LP is infeasible, or is found to cost more than `cutoff`."""
        solver = self._solver
        for count in {**self._limits, **limits}:
            solver.changeRowBounds(self._count_rows[count], *limits.get(count, _UNLIMITED))
        self._limits = limits
        solver.setBasis(start)
        solved = self._network.solve(lambda: highs.solve_warm(solver, self._master.clock, cutoff))
        return float(solver.getObjectiveValue()) if solved else math.inf

    def optimum(self) -> tuple[Array, Array, Basis]:
        """The last solve's choices, the duals of the rows that follow the resources' own, and its basis."""
        found, master = self._solver.getSolution(), self._master
        duals = np.array(found.row_dual[len(master.model.row_high) :])
        return np.array(found.col_value)[master.choices], duals, basis_of(self._solver)

    def _add(self, rows: list[LpRow]) -> None:
        if rows:
            self._network.add(*matrix_of(rows, self._solver.getNumCol()))


def basis_of(solver: highs.Highs) -> Basis:
    return Basis(solver.getBasis(), solver.getNumRow())
