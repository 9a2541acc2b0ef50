"""A polyhedron of changes to a solution, and what cuts it down to the few variables that can change."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridclear.app.clearing import highs
from gridclear.app.market.fields import Array, Indices

#: A range narrower than this is a point.
_NARROW = 1e-9
#: A coefficient this small is round-off.
_NEGLIGIBLE = 1e-9


class RoundOff(ArithmeticError):
    """The numbers are too far apart for a tie to be decided."""


@dataclass(frozen=True)
class Region:
    """The x with `low` ≤ x ≤ `high` and `row_low` ≤ `matrix`·x ≤ `row_high`. It always holds x = 0."""

    matrix: sparse.csr_array
    low: Array
    high: Array
    row_low: Array
    row_high: Array

    def part(self, rows: Indices, columns: Indices) -> "Region":
        """With the other columns held at zero, and the other rows left out."""
        matrix = self.matrix[rows][:, columns]
        return Region(matrix, self.low[columns], self.high[columns], self.row_low[rows], self.row_high[rows])

    def around(self, x: Array) -> "Region":
        """The changes from one of its points. A bound that the point misses by round-off gives way."""
        level = self.matrix @ x
        low, row_low = (self.low - x).clip(max=0), (self.row_low - level).clip(max=0)
        high, row_high = (self.high - x).clip(min=0), (self.row_high - level).clip(min=0)
        return Region(self.matrix, low, high, row_low, row_high)

    def holding(self, columns: Indices) -> "Region":
        low, high = self.low.copy(), self.high.copy()
        low[columns] = high[columns] = 0
        return replace(self, low=low, high=high)

    def excess(self, x: Array) -> float:
        """How far x lies outside."""
        level = self.matrix @ x
        return float(np.r_[0, self.low - x, x - self.high, self.row_low - level, level - self.row_high].max())

    def solver(self, cost: Array, **options: object) -> highs.Highs:
        return highs.new_model(cost, self.low, self.high, self.matrix, self.row_low, self.row_high, **options)

    def face(self, reduced_costs: Array, duals: Array, tie: float) -> "Region":
        """The part that is as good as zero, where zero solves an LP with these duals."""
        free, slack = abs(reduced_costs) <= tie, abs(duals) <= tie
        bounds = (np.where(free, bound, 0) for bound in (self.low, self.high))
        row_bounds = (np.where(slack, bound, 0) for bound in (self.row_low, self.row_high))
        return Region(self.matrix, *bounds, *row_bounds)


def simplified(region: Region, wanted: NDArray[np.bool_]) -> tuple[Array, Indices, Region]:
    """A point of the region, the columns that may still change from it, and the region of those changes.

    The `wanted` columns can take the same values as before. Another column that can only help its rows is
    moved as far as it can go. If that is without end, its rows are dropped and its value means nothing.
    """
    point, columns = np.zeros(len(wanted)), np.arange(len(wanted))
    keep, rows = region.high - region.low > _NARROW, np.ones(len(region.row_low), dtype=bool)
    while True:
        region, columns = region.part(np.flatnonzero(rows), np.flatnonzero(keep)), columns[keep]
        region, rows = _tightened(region)
        step, settled, freed_rows = _one_way_moves(region, rows, ~wanted[columns])
        point[columns] += step
        region = region.around(step)
        keep, rows = (region.high - region.low > _NARROW) & ~settled, rows & ~freed_rows
        if keep.all() and rows.all():
            return point, columns, region


def _tightened(region: Region) -> tuple[Region, NDArray[np.bool_]]:
    """Turn rows of one column into bounds, and hold the columns of a row that has no room.

    Also gives the rows that still matter.
    """
    entries, count = region.matrix.tocoo(), len(region.row_low)
    real = abs(entries.data) > _NEGLIGIBLE
    row, column, factor = entries.row[real], entries.col[real], entries.data[real]
    low, high, rising = region.low.copy(), region.high.copy(), factor > 0
    least = np.bincount(row, factor * np.where(rising, low[column], high[column]), count)
    most = np.bincount(row, factor * np.where(rising, high[column], low[column]), count)

    alone = np.bincount(row, minlength=count) == 1
    at = alone[row]
    ends = np.array([region.row_low[row[at]], region.row_high[row[at]]]) / factor[at]
    np.maximum.at(low, column[at], ends.min(axis=0))
    np.minimum.at(high, column[at], ends.max(axis=0))

    stuck = (least >= region.row_high - _NARROW) | (most <= region.row_low + _NARROW)
    low[column[stuck[row]]] = high[column[stuck[row]]] = 0
    row_low = np.where(least >= region.row_low, -np.inf, region.row_low)
    row_high = np.where(most <= region.row_high, np.inf, region.row_high)
    matters = ~alone & ~stuck & (np.isfinite(row_low) | np.isfinite(row_high))
    return Region(region.matrix, low, high, row_low, row_high), matters


def _one_way_moves(
    region: Region, rows: NDArray[np.bool_], movable: NDArray[np.bool_]
) -> tuple[Array, NDArray[np.bool_], NDArray[np.bool_]]:
    """How far to move the columns that no row holds back one way, which those are, and the rows they free."""
    entries = region.matrix.tocoo()
    real = rows[entries.row] & (abs(entries.data) > _NEGLIGIBLE)
    row, column, rising = entries.row[real], entries.col[real], entries.data[real] > 0
    floor, ceiling = np.isfinite(region.row_low)[row], np.isfinite(region.row_high)[row]
    held_down = np.bincount(column, np.where(rising, ceiling, floor), len(movable)) > 0
    held_up = np.bincount(column, np.where(rising, floor, ceiling), len(movable)) > 0
    step = np.select([~movable | (held_down == held_up), held_up], [0, region.high], region.low)
    freed = np.zeros(len(rows), dtype=bool)
    freed[row[np.isinf(step)[column]]] = True
    return np.where(np.isinf(step), 0, step), movable & ~(held_down & held_up), freed


def independent_parts(region: Region, weights: sparse.csr_array) -> Iterator[tuple[Indices, Indices]]:
    """The rows and columns of each part that shares no row of the region, or of `weights`, with another.

    A part that `weights` does not touch is left out.
    """
    both = sparse.vstack([region.matrix, weights], format="csr")
    _, labels = connected_components(sparse.block_array([[None, both], [both.T, None]]), directed=False)
    of_row, of_column = labels[: len(region.row_low)], labels[both.shape[0] :]
    for label in np.unique(of_column[weights.indices]):
        yield np.flatnonzero(of_row == label), np.flatnonzero(of_column == label)
