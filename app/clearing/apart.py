"""The resources scheduled apart: each one's cheapest schedule by itself, at given prices."""

from concurrent.futures import Executor

import numpy as np
from scipy import sparse

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.model import Model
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

    def best(self, cost: Array, clock: Clock) -> Array | None:
        highs.set_costs(self._solver, cost[self.columns])
        return np.array(self._solver.getSolution().col_value) if highs.solve(self._solver, clock) else None


class Apart:
    def __init__(self, model: Model, clock: Clock, pool: Executor) -> None:
        self._model, self._clock, self._pool = model, clock, pool
        row_owner = model.owner[model.by_row.indices[model.by_row.indptr[:-1]]]
        batch = (np.bincount(row_owner).cumsum() // _ROWS_A_BATCH)[row_owner]
        order = np.argsort(batch, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(batch[order])) + 1) if len(order) else []
        self._batches = [_Batch(model, rows) for rows in parts]

    def best(self, cost: Array) -> Array | None:
        """The cheapest solution of the resources' own rows, with choices relaxed. None if there is none.

        A column that has no row and no upper bound stays at its lower one.
        """
        model = self._model
        solution = np.where((cost < 0) & np.isfinite(model.high), model.high, model.low)
        found = in_parallel(self._pool, lambda batch: batch.best(cost, self._clock), self._batches)
        for batch, values in zip(self._batches, found, strict=True):
            if values is None:
                return None
            solution[batch.columns] = values
        return solution
