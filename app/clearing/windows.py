"""Improves a commitment a few hours at a time.

With the rest of the day held, a window's MIP is small enough to search well, even where lines bind. No LP of
the whole day is solved and nothing is proven here, so what comes out must still be dispatched.
"""

from collections import deque
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gridclear.app.clearing.commitment import Program, neighbourhood
from gridclear.app.clearing.master import LpRow, Master, Restriction
from gridclear.app.clearing.model import Box
from gridclear.app.clearing.progress import Reporter
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.separation import Separator
from gridclear.app.clearing.threads import in_parallel
from gridclear.app.market.fields import Array

#: A window's MIP is solved again, this often at most, while new rows take away most of what it gained.
_TRIES = 3
#: A window is dispatched again, this often at most, while it breaks new rows by `_NOTICED_MW`.
_ROUNDS = 5
_NOTICED_MW = 0.05
_KEPT_MW = 1e-5


@dataclass(frozen=True)
class _Window:
    periods: range
    tries: int = _TRIES

    @property
    def near(self) -> range:
        """With a period on each side, in which output can adjust."""
        return range(self.periods.start - 1, self.periods.stop + 1)


class Windows:
    def __init__(self, master: Master, separator: Separator, reporter: Reporter, pool: Executor) -> None:
        self._master, self._separator, self._reporter, self._pool = master, separator, reporter, pool
        #: How each window stood when it was last solved.
        self._settled: dict[range, tuple[bytes, int]] = {}

    def sweep(
        self, solution: Array, parts: int, relaxed: Array, movable: NDArray[np.bool_] | None, gap: float
    ) -> Array:
        """Go through windows that each span one of this many `parts` of the day, and overlap by half.

        A choice is free where the solution is unlike the `relaxed` ones. Any other column is free if it is
        `movable`, or its resource has a choice.
        """
        master, periods = self._master, self._master.grid.periods
        width = -(-periods // parts)
        starts = np.unique(np.linspace(0, periods - width, 2 * parts - 1).round().astype(int)).tolist()
        # The two that are solved side by side lie half a day apart.
        half = (len(starts) + 1) // 2
        waiting = deque(
            _Window(range(start, start + width)) for k in range(half) for start in starts[k::half]
        )
        while waiting:
            within, pair = neighbourhood(master, relaxed, solution), list[tuple[_Window, Box]]()
            while waiting and len(pair) < 2 and not (pair and set(pair[0][0].near) & set(waiting[0].near)):
                if box := self._box(window := waiting.popleft(), within, solution, movable):
                    pair.append((window, box))
            with master.clock.timing("integer_programs"):
                programs = [Program(master, gap, solution, box) for _, box in pair]
                found = in_parallel(self._pool, Program.solve, programs)
            before = solution
            for (window, box), one in zip(pair, found, strict=True):
                self._reporter.end_round("dive")
                if one.solution is None or abs(one.solution - before)[master.choices].max() < 0.5:
                    continue
                old, new = self._rival(before, one.solution, window, box)
                gain = master.model.cost @ (old - new)
                chosen = solution - before + (new if gain > 0 else old)
                if kept := self._keeps_rules(chosen):
                    solution = chosen
                else:
                    del self._settled[window.periods]
                if window.tries > 1 and (not kept or gain < master.model.cost @ (old - one.solution) / 2):
                    waiting.appendleft(replace(window, tries=window.tries - 1))
        return solution

    def _rival(self, old: Array, new: Array, window: _Window, box: Box) -> tuple[Array, Array]:
        """Both solutions, under the rows that the new one breaks. One that cannot meet them gives way."""
        master, first = self._master, len(self._master.rows)
        found: Array | None = new
        for _ in range(_ROUNDS):
            if found is None or not self._breaks_new_rows(found, window):
                break
            found = self._dispatched(found, box)
        kept = self._dispatched(old, box) if _is_broken(master.rows[first:], old) else old
        either = next((one for one in (found, kept) if one is not None), old)
        return either if kept is None else kept, either

    def _dispatched(self, solution: Array, box: Box) -> Array | None:
        master, (low, high) = self._master, np.array(box)
        low[master.choices] = high[master.choices] = solution[master.choices].round()
        with master.clock.timing("linear_programs"):
            return Program(master, 0.0, None, (low, high)).solve().solution

    def _box(
        self, window: _Window, within: Restriction, solution: Array, movable: NDArray[np.bool_] | None
    ) -> Box | None:
        """None if the window has no choice, or has the commitments and rows with which it was last solved."""
        master, model, choices = self._master, self._master.model, self._master.choices
        held, near = solution[choices].round(), np.isin(model.period, window.near)
        is_free = (within.low < within.high) & np.isin(model.period[choices], window.periods)
        rows = sum(row.effect.period in window.near for row in master.rows if row.effect)
        key = np.packbits([is_free, near[choices] & (held > 0)]).tobytes(), rows
        if key == self._settled.get(window.periods) or not is_free.any():
            return None
        self._settled[window.periods] = key
        free = (
            near
            if movable is None
            else near & (movable | np.isin(model.owner, model.owner[choices[is_free]]))
        )
        low, high = np.where(free, model.low, solution), np.where(free, model.high, solution)
        low[choices], high[choices] = (
            np.where(is_free, within.low, held),
            np.where(is_free, within.high, held),
        )
        return low, high

    def _keeps_rules(self, solution: Array) -> bool:
        """A minimum time can reach from one window of a pair into the other."""
        model = self._master.model
        level = model.by_row @ solution
        return bool((np.maximum(level - model.row_high, model.row_low - level) <= _KEPT_MW).all())

    def _breaks_new_rows(self, solution: Array, window: _Window) -> bool:
        master = self._master
        point = master.point_at(solution, np.zeros(len(master.rows)))
        master.add(
            rows := self._separator.new_rows(point, Depth.THOROUGH, master.rows, window.periods, eager=True)
        )
        return _is_broken(rows, point.solution)


def _is_broken(rows: list[LpRow], solution: Array) -> bool:
    return any(row.room(solution) < -_NOTICED_MW for row in rows)
