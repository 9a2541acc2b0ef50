"""The start of a large market's clearing where few lines bind: a core of its LP, and dives within that."""

from concurrent.futures import Executor

from gridclear.app.clearing.apart import Apart
from gridclear.app.clearing.commitment import Program, neighbourhood
from gridclear.app.clearing.goal import DIVE_SHARE, Goal
from gridclear.app.clearing.large.core import Core
from gridclear.app.clearing.large.estimate import Estimate
from gridclear.app.clearing.large.rounding import Rounding
from gridclear.app.clearing.master import Point
from gridclear.app.clearing.polish import PARTS, Polish
from gridclear.app.clearing.schedules import Schedules
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.warm_start import earlier_choices
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Result

#: From this many of the resources' rows, a core with lines is slow unless an estimate has found its prices.
_ROWS_FOR_AN_ESTIMATE = 300_000
_ROUNDS_OF_AN_ESTIMATE = 4
#: One unit too many costs far less than one too few, so a unit that is on by this share is rounded up.
_WANTED_SHARE = 0.25
#: How wrong the prices of the periods alone, and of an estimate, are taken to be.
_SPREAD_ALONE, _SPREAD_ESTIMATED = 0.05, 0.01
_ROUNDS_OF_A_CORE = 25
_DIVES_IN_A_CORE = 6
#: A core is solved to this share of the gap.
_CORE_GAP_SHARE = 0.05


class Uncongested:
    def __init__(
        self, schedules: Schedules, goal: Goal, pool: Executor, solution: Array, duals: Array, has_lines: bool
    ) -> None:
        """`solution`, and `duals` for the master's rows, are first guesses.

        It `has_lines` if some line binds in a typical period.
        """
        self._schedules, self._goal, self._master = schedules, goal, schedules.master
        self._polish, master = Polish(schedules, goal, pool), schedules.master
        if has_lines and len(master.model.row_high) >= _ROWS_FOR_AN_ESTIMATE:
            estimate = Estimate(schedules, solution, duals, pool)
            estimate.refine(_ROUNDS_OF_AN_ESTIMATE)
            schedules.dispatch(Rounding(master, estimate, _WANTED_SHARE).nearest())
            start = estimate.apart, estimate.prices, _SPREAD_ESTIMATED
        else:
            start = Apart(master.model, master.clock, pool), duals, _SPREAD_ALONE
        with master.clock.timing("linear_programs"):
            self._core = Core(master, *start)

    def run(self, earlier: Result | None) -> None:
        master, schedules, goal = self._master, self._schedules, self._goal
        if goal.is_met(DIVE_SHARE) or (point := self._relax()) is None:
            return
        # A schedule that was only rounded is quicker to polish than to replace.
        self._polish.run(PARTS[0], point.solution[master.choices], self._core.columns)
        if earlier:
            schedules.dispatch(earlier_choices(master, earlier, point.solution))
        for dives in range(_DIVES_IN_A_CORE):
            if goal.is_met(1.0 if dives or not earlier else DIVE_SHARE):
                return
            if not self._dive(point) or goal.is_met():
                break
            if (point := self._relax()) is None:
                return
        for parts in PARTS:
            self._polish.run(parts, point.solution[master.choices], self._core.columns)

    def _dive(self, point: Point) -> bool:
        """Says whether its commitment ran into new rows, which the next dive would know."""
        master, schedules, rows = self._master, self._schedules, len(self._master.rows)
        box = self._core.box(neighbourhood(master, point.solution[master.choices], None))
        with master.clock.timing("integer_programs"):
            found = Program(master, self._goal.gap * DIVE_SHARE, None, box).solve(self._dispatch_first)
        schedules.reporter.end_round("dive")
        if found.choices is not None:
            schedules.dispatch(found.choices)
        return len(master.rows) > rows

    def _dispatch_first(self, choices: Array) -> None:
        """The deadline may fall before a large dive ends."""
        if self._schedules.best is None:
            self._schedules.dispatch(choices)

    def _relax(self) -> Point | None:
        """The relaxation, to a small part of the gap. None if the core cannot meet the network's rows."""
        master, schedules, core = self._master, self._schedules, self._core
        for _ in range(_ROUNDS_OF_A_CORE):
            with master.clock.timing("linear_programs"):
                point = core.solve()
                schedules.bounds.raise_lower(core.grow())
            rows = schedules.separator.new_rows(point, Depth.QUICK, master.rows, range(master.grid.periods))
            master.add(rows)
            schedules.reporter.end_round("relaxation")
            near = (
                point.cost - schedules.bounds.lower
                <= _CORE_GAP_SHARE * self._goal.gap * abs(point.cost) + 1e-4
            )
            if near and not rows and not core.misses_rows:
                return point
        return None if core.misses_rows else point
