"""Each period alone: a relaxation in which whatever a unit does in other periods is as helpful as it can be.

Its LPs are small, so it finds most of the network's rows far sooner than the whole day's LP would. It also
gives a first bound and first prices, and shows a period that cannot be served whatever the others do.
"""

from collections import defaultdict
from concurrent.futures import Executor

import numpy as np

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.master import LpRow, Master, Point, matrix_of
from gridclear.app.clearing.model import Model, Unservable, row_ranges
from gridclear.app.clearing.network_rows import NetworkRows, sleepers
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.separation import Separator
from gridclear.app.clearing.threads import in_parallel
from gridclear.app.market.fields import Array, Indices

#: The last rounds find a row or two each, and the whole day's LP may not even need those.
_MOST_ROUNDS = 12
#: A row with more room than this, in MW, is left for the whole day's LP to find if it needs it.
_NEAR_MW = 1.0
#: With fewer of the resources' rows than this, splitting the day saves nothing.
_LEAST_ROWS = 5_000


def is_sizeable(model: Model) -> bool:
    return len(model.row_high) >= _LEAST_ROWS


class _Period:
    def __init__(self, model: Model, period: int, sleeping: Indices) -> None:
        inside = model.period == period
        self.columns, self._width = np.flatnonzero(inside), len(model.cost)
        rows = np.unique(model.matrix[:, self.columns].indices)
        matrix = model.by_row[rows]
        least, most = row_ranges(matrix, np.where(inside, 0, model.low), np.where(inside, 0, model.high))
        matrix, row_low, row_high = (
            matrix[:, self.columns],
            model.row_low[rows] - most,
            model.row_high[rows] - least,
        )
        low, high = model.low[self.columns], model.high[self.columns]
        least, most = row_ranges(matrix, low, high)
        rows = np.flatnonzero((least < row_low) | (most > row_high))
        self._solver = highs.new_model(
            model.cost[self.columns], low, high, matrix[rows], row_low[rows], row_high[rows], presolve="off"
        )
        self._own_rows = len(rows)
        self._network = NetworkRows(self._solver, model.cost[self.columns], sleeping[self.columns])
        self.rows: list[LpRow] = []

    def add(self, rows: list[LpRow]) -> None:
        matrix, low, high = matrix_of(rows, self._width)
        self._network.add(matrix[:, self.columns], low, high)
        self.rows += rows

    def solve(self, clock: Clock) -> tuple[Array, Array] | None:
        """The solution, and the duals of `rows`."""
        if not self._network.solve(lambda: highs.solve(self._solver, clock)):
            return None
        found = self._solver.getSolution()
        return np.array(found.col_value), np.array(found.row_dual[self._own_rows :])


def periods_alone(master: Master, separator: Separator, pool: Executor) -> tuple[Point, Array]:
    """Adds the rows that matter to the master. Gives the optimum and the duals of the master's rows.

    Raises `Unservable`.
    """
    model, clock, first_rows = master.model, master.clock, len(master.rows)
    with clock.timing("building"):
        sleeping = sleepers(model)
        periods = [_Period(model, t, sleeping) for t in range(master.grid.periods)]
    solution, rows = np.zeros(len(model.cost)), master.rows
    dual_of: dict[int, float] = {}
    known = {id(row) for row in rows}
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        by_period = defaultdict(list)
        for k, row in enumerate(rows):
            by_period[row.effect.period if row.effect else master.balance_periods.item(k)].append(row)
        changed = [periods[t] for t in by_period]
        with clock.timing("linear_programs"):
            for period, own in zip(changed, by_period.values(), strict=True):
                period.add(own)
            solved = in_parallel(pool, lambda period: period.solve(clock), changed)
        if failed := [t for t, found in zip(by_period, solved, strict=True) if found is None]:
            raise Unservable(sorted(failed))
        for period, found in zip(changed, filter(None, solved), strict=True):
            solution[period.columns] = found[0]
            dual_of.update(zip(map(id, period.rows), found[1].tolist(), strict=True))
        point = master.point_at(solution, np.zeros(first_rows))
        if not rounds_left or not (
            rows := separator.new_rows(point, Depth.QUICK, [r for p in changed for r in p.rows], by_period)
        ):
            break
    master.add([r for p in periods for r in p.rows if id(r) not in known and r.room(solution) < _NEAR_MW])
    duals = np.array([dual_of.get(id(row), 0.0) for row in master.rows])
    return master.point_at(solution, duals), duals
