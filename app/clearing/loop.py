"""The main loop of column-and-constraint generation.

It solves the LP relaxation for a lower bound, and rounds that up for a first robust schedule. It then
narrows the gap between the two: branching raises the bound, and dives (small MIPs) find cheaper schedules.
Only if those stall does HiGHS get the whole MIP.
"""

import contextlib
import math
from concurrent.futures import Executor

from gridclear.app.clearing.clock import OutOfTime
from gridclear.app.clearing.commitment import Program, neighbourhood
from gridclear.app.clearing.master import Master, Point
from gridclear.app.clearing.progress import Reporter
from gridclear.app.clearing.schedules import Schedules
from gridclear.app.clearing.tree import Tree
from gridclear.app.clearing.warm_start import earlier_choices
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Result

# These limits count work and never time it, so that a result is the same on any machine.
#: The most splits of the tree while one dive runs.
_SPLITS_A_DIVE = 4
#: Branching has stalled if this many dives leave `_STALLED_SHARE` of the gap that was open before them.
_DIVES_TO_STALL = 4
_STALLED_SHARE = 0.8
#: Branching is given up at once if it has raised the bound by less than this share of the gap asked for.
#: That happens where congestion leaves many small units fractional.
_LEAST_GAIN_SHARE = 0.15
#: Where priced demand dwarfs the offers' costs, the gap shrinks, but not below this share of itself.
_LEAST_GAP_SHARE = 1e-3
#: A dive aims at this share of the gap.
_DIVE_GAP_SHARE = 0.25


class Loop:
    def __init__(
        self, master: Master, schedules: Schedules, reporter: Reporter, gap: float, pool: Executor
    ) -> None:
        self._master, self._clock, self._schedules = master, master.clock, schedules
        self._bounds, self._reporter = schedules.bounds, reporter
        self._asked_gap, self._pool = gap, pool

    def run(self, earlier: Result | None) -> None:
        """Ends within the gap, with no schedule if the market is infeasible, or by `OutOfTime`."""
        master, schedules = self._master, self._schedules
        if not len(master.choices):
            return self.run_textbook()
        relaxed = schedules.generate("relaxation", master.free)
        if relaxed is None:
            return None
        if earlier:
            schedules.dispatch(earlier_choices(master, earlier, relaxed.point.solution))
        if not self._within_gap():
            schedules.round_up(relaxed.point.solution[master.choices])
        # Rounding up leaves idle units on, which depress prices. A dive is cheap, and turns them off.
        if not self._within_gap(_DIVE_GAP_SHARE):
            self._branch_and_dive(relaxed.point)
        while not self._within_gap() and self._commit(watch=True):
            pass
        return None

    def run_textbook(self) -> None:
        while not self._within_gap() and self._commit(watch=False):
            pass

    def _branch_and_dive(self, root: Point) -> None:
        """Split the tree for a better bound, while another thread dives for a better schedule."""
        master, schedules, tree = self._master, self._schedules, Tree(self._master, root, self._bounds)
        self._split(tree, 1)
        open_gaps: list[float] = []
        while tree.bound < math.inf:
            best = schedules.best_solution
            dive = Program(
                master, self._gap * _DIVE_GAP_SHARE, best, neighbourhood(master, tree.lowest, best)
            )
            diving = self._pool.submit(dive.solve)
            grown = self._split(tree, min(len(open_gaps) + 1, _SPLITS_A_DIVE))
            with self._clock.timing("integer_programs"):
                found = diving.result()
            self._reporter.end_round("dive")
            rows = len(master.rows)
            if found.choices is not None:
                schedules.dispatch_or_mend(found.choices)
            open_gaps.append(self._enough() - tree.bound)
            stalled = (
                len(open_gaps) > _DIVES_TO_STALL
                and open_gaps[-1] >= _STALLED_SHARE * open_gaps[-1 - _DIVES_TO_STALL]
            )
            weak = tree.bound - root.cost < _LEAST_GAIN_SHARE * self._gap * abs(root.cost)
            if self._within_gap() or stalled or weak or (not grown and len(master.rows) == rows):
                return

    def _split(self, tree: Tree, splits: int) -> bool:
        for _ in range(splits):
            if self._within_gap() or not tree.grow(self._enough()):
                return False
            if tree.bound < math.inf or self._schedules.best:
                self._raise_bound(tree.bound)
            self._reporter.end_round("branching")
        return True

    def _commit(self, watch: bool) -> bool:
        """Solve the whole MIP and dispatch what it finds. False once another round could change nothing."""
        master, schedules, clock = self._master, self._schedules, self._clock
        if not len(master.choices):
            return self._dispatch_only()
        self._reporter.announce("commitment")
        program, rows = Program(master, self._gap, schedules.best_solution), len(master.rows)
        if watch:
            program.watch(self._dispatch_in_time, self._raise_bound)
        with clock.timing("integer_programs"):
            found = program.solve()
        if found.bound == math.inf:
            return False
        self._raise_bound(found.bound)
        self._reporter.end_round("commitment")
        if not self._within_gap():
            clock.check()
            if found.choices is not None:
                schedules.dispatch(found.choices)
        return len(master.rows) > rows

    def _dispatch_only(self) -> bool:
        """With nothing to commit, the LP is the whole problem."""
        rows = len(self._master.rows)
        self._schedules.dispatch(self._master.free.low)
        if self._schedules.best:
            self._raise_bound(self._bounds.upper)
        return len(self._master.rows) > rows

    def _dispatch_in_time(self, choices: Array) -> None:
        # An exception must not cross the solver's callback, and the solver stops at the deadline by itself.
        with contextlib.suppress(OutOfTime):
            self._schedules.dispatch_or_mend(choices)

    def _raise_bound(self, bound: float) -> bool:
        self._bounds.raise_lower(bound)
        return self._within_gap()

    @property
    def _gap(self) -> float:
        """A dear bid or a shortage can dwarf what the offers cost, and must not loosen the gap."""
        if (best := self._schedules.best) is None or not best.point.cost:
            return self._asked_gap
        return self._asked_gap * min(max(best.offered_cost / abs(best.point.cost), _LEAST_GAP_SHARE), 1.0)

    def _enough(self, share: float = 1.0) -> float:
        """The lower bound that would put the best schedule within the gap."""
        cost = self._bounds.upper
        return cost - share * self._gap * abs(cost) - 1e-6 if self._schedules.best else math.inf

    def _within_gap(self, share: float = 1.0) -> bool:
        return self._schedules.best is not None and self._bounds.lower >= self._enough(share)
