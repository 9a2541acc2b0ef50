"""Approaches the optimum of an LP by matrix products alone.

The method is the primal-dual hybrid gradient, reflected, with Halpern's averaging and restarts (Lu and Yang).
A step takes time in proportion to the matrix, a few hundred steps come within a part in a thousand, and any
point will do as a start. Nothing that it gives is exact.

A general solver of this kind must scale by the coefficients alone. Measuring each column by its range
instead, and weighting the rows that couple the resources, takes a tenth of the steps.
"""

from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.model import Lp
from gridclear.app.clearing.threads import in_parallel
from gridclear.app.market.fields import Array

_COUPLING_WEIGHT = 4.0
#: The duals' step over the columns' is the square of this times the ratio of their lengths.
_DUAL_WEIGHT = 6.0
_STEPS_TO_RESTART = 200
#: With more entries than this, two threads gain more than it costs them to meet twice a step.
_ENTRIES_TO_SHARE = 600_000


class FirstOrder:
    def __init__(self, lp: Lp, size: Array, coupling: NDArray[np.bool_]) -> None:
        """`size` is each column's range. No row may be empty."""
        self._lp, self._coupling, matrix = lp, coupling, lp.matrix
        columns, starts, counts = matrix.indices, matrix.indptr[:-1], np.diff(matrix.indptr)
        entries = abs(matrix.data) * size[columns]
        by_row = np.where(coupling, _COUPLING_WEIGHT, 1.0) / np.maximum.reduceat(entries, starts)
        entries *= by_row.repeat(counts)
        # With Pock and Chambolle's scaling, a step of 1 converges.
        self._by_row = by_row / np.sqrt(np.add.reduceat(entries, starts))
        self._by_column = size / np.sqrt(np.bincount(columns, entries, len(size)).clip(min=1e-3))
        entries = matrix.data * self._by_row.repeat(counts) * self._by_column[columns]
        scaled = sparse.csr_array(
            (entries.astype(np.float32), columns.astype(np.int32), matrix.indptr.astype(np.int32)),
            matrix.shape,
        )
        self._rows, self._columns = _parts(scaled), _parts(scaled.T.tocsr())

    def improve(
        self, cost: Array, solution: Array, duals: Array, steps: int, clock: Clock, pool: Executor
    ) -> tuple[Array, Array]:
        """The solution and the duals, with HiGHS's signs, after this many steps."""
        lp, solution = self._lp, solution.clip(self._lp.low, self._lp.high)
        prices = _length((duals / self._by_row)[self._coupling]) or _length(cost * self._by_column) / 100
        root = np.sqrt(_DUAL_WEIGHT * (prices or 1.0) / (_length(solution / self._by_column) or 1.0))
        by_column, by_row = self._by_column / root, self._by_row * root
        c, low, high, x, row_low, row_high, y = (
            values.astype(np.float32)
            for values in (
                cost * by_column,
                *(np.array([lp.low, lp.high, solution]) / by_column),
                *(np.array([lp.row_low, lp.row_high]) * by_row),
                duals / by_row,
            )
        )
        next_x, next_y, mirrored = x.copy(), y.copy(), x.copy()

        def move_columns(share: float, part: tuple[slice, sparse.csr_array]) -> None:
            at, matrix = part
            np.minimum(np.maximum(x[at] - c[at] + matrix @ y, low[at]), high[at], out=next_x[at])
            mirrored[at] = 2 * next_x[at] - x[at]
            x[at] = mirrored[at] + share * (first_x[at] - mirrored[at])

        def move_duals(share: float, part: tuple[slice, sparse.csr_array]) -> None:
            at, matrix = part
            level = matrix @ mirrored - y[at]
            next_y[at] = np.minimum(np.maximum(level, row_low[at]), row_high[at]) - level
            beyond = 2 * next_y[at] - y[at]
            y[at] = beyond + share * (first_y[at] - beyond)

        for step in range(steps):
            clock.check()
            if (since := step % _STEPS_TO_RESTART) == 0:
                x[:], y[:], first_x, first_y = next_x, next_y, next_x.copy(), next_y.copy()
            in_parallel(pool, partial(move_columns, 1 / (since + 2)), self._columns)
            in_parallel(pool, partial(move_duals, 1 / (since + 2)), self._rows)
        return (next_x * by_column).clip(lp.low, lp.high), next_y * by_row


def _parts(matrix: sparse.csr_array) -> list[tuple[slice, sparse.csr_array]]:
    """All its rows, or two halves of like work. A row costs about as much as five entries."""
    if matrix.nnz < _ENTRIES_TO_SHARE:
        return [(slice(None), matrix)]
    work = matrix.indptr + 5 * np.arange(len(matrix.indptr))
    middle = int(np.searchsorted(work, work[-1] / 2))
    return [(at, matrix[at]) for at in (slice(middle), slice(middle, None))]


def _length(values: Array) -> float:
    """Without BLAS, whose sum would depend on its number of threads."""
    return float(np.sqrt((values * values).sum()))
