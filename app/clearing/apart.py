"""The resources scheduled apart: each one's cheapest schedule by itself, at given prices."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.commitment import WHOLE
from gridclear.app.clearing.model import Model, Unservable
from gridclear.app.clearing.threads import in_parallel
from gridclear.app.market.fields import Array, Indices

#: A simplex step costs more in a larger LP, and each LP costs a call.
_ROWS_A_BATCH = 2000


class _Batch:
    """A few resources in one LP, which is kept warm."""

    def __init__(self, model: Model, rows: Indices) -> None:
        matrix = model.by_row[rows]
        self.columns = columns = np.unique(matrix.indices)
        own = sparse.csr_array((matrix.data, np.searchsorted(columns, matrix.indices), matrix.indptr))
        bounds, row_bounds = (
            (model.low[columns], model.high[columns]),
            (model.row_low[rows], model.row_high[rows]),
        )
        self._solver = highs.new_model(model.cost[columns], *bounds, own, *row_bounds, presolve="off")
        self._whole = False

    def make_whole(self, integer: NDArray[np.bool_]) -> None:
        highs.set_options(self._solver, mip_rel_gap=0.0, presolve="on")
        highs.tune(self._solver, mip_heuristic_run_feasibility_jump=False)
        highs.set_integer(self._solver, integer[self.columns])
        self._whole = True

    def best(self, cost: Array, clock: Clock) -> Array | None:
        highs.set_costs(self._solver, cost[self.columns])
        solved = highs.solve(self._solver, clock, self._whole)
        return np.array(self._solver.getSolution().col_value) if solved else None


class Apart:
    def __init__(self, model: Model, clock: Clock, pool: Executor) -> None:
        self._model, self._clock, self._pool = model, clock, pool
        row_owner = self._row_owner = model.owner[model.by_row.indices[model.by_row.indptr[:-1]]]
        batch = (np.bincount(row_owner).cumsum() // _ROWS_A_BATCH)[row_owner]
        order = np.argsort(batch, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(batch[order])) + 1) if len(order) else []
        self._batches = [_Batch(model, rows) for rows in parts]

    def best(self, cost: Array) -> Array:
        """The cheapest solution of the resources' own rows, with choices relaxed. Raises `Unservable`.

        A column that has no row and no upper bound stays at its lower one.
        """
        model = self._model
        return self._filled(
            np.where((cost < 0) & np.isfinite(model.high), model.high, model.low), cost, self._batches
        )

    def best_whole(self, cost: Array) -> Array:
        """With whole choices. Most resources have a whole LP optimum, and the others get a MIP each."""
        model, solution, alone = self._model, self.best(cost), []
        for k, resource in enumerate(model.resources):
            choices = solution[resource.choices]
            if len(choices) and abs(choices - choices.round()).max() > WHOLE:
                alone.append(_Batch(model, np.flatnonzero(self._row_owner == k)))
                alone[-1].make_whole(model.integer)
        return self._filled(solution, cost, alone)

    def _filled(self, solution: Array, cost: Array, batches: list[_Batch]) -> Array:
        found = in_parallel(self._pool, lambda batch: batch.best(cost, self._clock), batches)
        for batch, values in zip(batches, found, strict=True):
            if values is None:
                raise Unservable([])
            solution[batch.columns] = values
        return solution
