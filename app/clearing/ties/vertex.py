"""The master's optimal vertex, and what its basis shows about the other optima."""

import highspy
import numpy as np
from numpy.typing import NDArray

from gridclear.app.clearing.commitment import held_to
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.ties.region import Region, RoundOff
from gridclear.app.market.fields import Array

#: A bound this near, in MW, is reached.
TIGHT_MW = 1e-6
#: A reduced cost or a dual this small, in $ a MW for the period, is a tie.
TIE = 1e-6
_UNMOVED = 1e-10

Mask = NDArray[np.bool_]


class Vertex:
    """It holds only while the master stays as it was solved."""

    def __init__(self, master: Master) -> None:
        model, self._solver = master.model, master.solver
        if master.fill_rows() and master.solve(cutoff=np.inf) is None:
            raise RoundOff
        found = self._solver.getSolution()
        self.solution, self.reduced_costs = np.array(found.col_value), np.array(found.col_dual)
        self.duals, self.cost = np.array(found.row_dual), model.cost
        low, high = held_to(master, master.restriction)
        matrix, row_low, row_high = master.all_rows()
        self.program = Region(matrix, low, high, row_low, row_high)
        """The LP's own constraints, which need not hold zero."""
        self._draws = np.random.default_rng(0)

    def optima(self) -> Region:
        """The changes to the solution that keep it optimal."""
        return self.program.around(self.solution).face(self.reduced_costs, self.duals, TIE)

    def tangent_cone(self, solution: Array) -> Region:
        """The directions in which an optimal solution can move: only the bounds that it has reached count."""
        near, matrix = self.program.around(solution), self.program.matrix
        # A row of a cost curve is in dollars, and its round-off grows with the price.
        row_tight = TIGHT_MW * abs(matrix).max(axis=1).toarray().clip(min=1)
        return Region(
            matrix,
            -_reach(-near.low, TIGHT_MW, self.reduced_costs),
            _reach(near.high, TIGHT_MW, -self.reduced_costs),
            -_reach(-near.row_low, row_tight, self.duals),
            _reach(near.row_high, row_tight, -self.duals),
        )

    def make_ties_exact(self, cone: Region) -> None:
        """Zero the duals and reduced costs that the cone rules out. Only those within `TIE` can be.

        That amounts to changing the costs by as little, so that what was shared as a tie is one.
        """
        for prices, low, high in (
            (self.duals, cone.row_low, cone.row_high),
            (self.reduced_costs, cone.low, cone.high),
        ):
            prices[np.where(prices > 0, np.isinf(low), np.isinf(high))] = 0
        self.cost = self.program.matrix.T @ self.duals + self.reduced_costs

    def loose_duals(self, cone: Region) -> Mask:
        """The rows whose dual may differ between optima.

        The duals can move only as the basic variables that lie at a bound take on a reduced cost. One solve,
        with a random cost for each of those, shows which duals they reach.
        """
        at_bound = np.r_[
            np.isfinite(cone.low) | np.isfinite(cone.high),
            (np.isfinite(cone.row_low) | np.isfinite(cone.row_high))[::-1],
        ]
        if cone.matrix.nnz:
            # A negative index is a row, counted back from -1.
            status, basic = self._solver.getBasicVariables()
            if status == highspy.HighsStatus.kOk:
                status, moved = self._solver.getBasisTransposeSolve(
                    at_bound[basic] * self._draws.uniform(1, 2, len(basic))
                )
            if status == highspy.HighsStatus.kOk:
                return abs(moved) > _UNMOVED
        return np.ones(len(self.duals), dtype=bool)


def _reach(room: Array, tight: float | Array, price: Array) -> Array:
    """Zero toward a bound that is reached or has a price, and without end otherwise."""
    return np.where((room <= tight) | ((price > TIE) & np.isfinite(room)), 0, np.inf)
