"""The main loop of column-and-constraint generation.

It solves the LP relaxation for a lower bound, and rounds that up for a first robust schedule. It then
narrows the gap between the two: branching raises the bound, and dives (small MIPs) find cheaper schedules.
If those stall it polishes the schedule a window at a time, and only then does HiGHS get the whole MIP.

A sizeable market begins with its periods apart. A large one then goes as far as it can without the whole
relaxation, which is often all the way.
"""

import math
from concurrent.futures import Executor

from gridclear.app.clearing.commitment import Program, held_to, neighbourhood
from gridclear.app.clearing.goal import DIVE_SHARE, Goal
from gridclear.app.clearing.large.congested import Congested
from gridclear.app.clearing.large.uncongested import Uncongested
from gridclear.app.clearing.periods import is_sizeable, periods_alone
from gridclear.app.clearing.polish import PARTS, Polish
from gridclear.app.clearing.schedules import Schedules
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.tree.tree import Tree
from gridclear.app.clearing.warm_start import earlier_choices
from gridclear.app.market.result import Result

# These limits count work and never time it, so that a result does not depend on the machine's speed.
#: While a dive runs, the tree is split once more than during the last, up to this many times.
_SPLITS_A_DIVE = 6
#: Branching has stalled if this many dives leave `_STALLED_SHARE` of the gap that was open before them.
_DIVES_TO_STALL = 10
_STALLED_SHARE = 0.9
#: Branching is given up after two dives if it has raised the bound by less than this share of the gap.
#: That happens where congestion leaves many small units fractional.
_LEAST_GAIN_SHARE = 0.3
#: Below this many of the resources' rows, the whole day's LP is quick enough.
_CONGESTED_ROWS, _UNCONGESTED_ROWS = 20_000, 40_000
#: A market is congested if more lines bind for each unit than this.
_LINES_A_UNIT = 0.1


class Loop:
    def __init__(self, schedules: Schedules, gap: float, pool: Executor) -> None:
        self._schedules, self._master, self._clock = schedules, schedules.master, schedules.master.clock
        self._bounds, self._reporter = schedules.bounds, schedules.reporter
        self._goal, self._pool = Goal(schedules, gap), pool

    def run(self, earlier: Result | None) -> None:
        """Ends within the gap, with no schedule if the market is infeasible, or by `OutOfTime`.

        `Unservable` also means that it is infeasible.
        """
        master, schedules = self._master, self._schedules
        if not len(master.choices):
            return self.run_textbook()
        if is_sizeable(master.model):
            self._start_apart(earlier)
        if self._goal.is_met():
            return None
        relaxed = schedules.generate("relaxation", master.free, Depth.QUICK)
        if relaxed is None:
            # If there is a schedule, the relaxation cannot beat it.
            self._goal.raise_bound(self._bounds.upper)
            return None
        tree = Tree(master, self._bounds, self._pool)
        if is_polished := schedules.best is not None:
            self._branch(tree)
        elif earlier:
            schedules.dispatch(earlier_choices(master, earlier, relaxed.point.solution))
        if not self._goal.is_met():
            schedules.round_up(relaxed.point.solution[master.choices])
        # Rounding up leaves idle units on, which depress prices. A dive is cheap, and turns them off.
        if not self._goal.is_met(1.0 if is_polished else DIVE_SHARE):
            self._branch_and_dive(tree)
        polish = Polish(schedules, self._goal, self._pool)
        for parts in PARTS if is_sizeable(master.model) else ():
            polish.run(parts, relaxed.point.solution[master.choices])
        while not self._goal.is_met() and self._commit(watch=True):
            pass
        return None

    def run_textbook(self) -> None:
        while not self._goal.is_met() and self._commit(watch=False):
            pass

    def _start_apart(self, earlier: Result | None) -> None:
        """Do what can be done without solving the whole day's relaxation."""
        master = self._master
        point, duals = periods_alone(master, self._schedules.separator, self._pool)
        self._goal.raise_bound(point.cost)
        self._reporter.end_round("relaxation")
        lines = sum(bool(effect.lines) for effect, _ in point.binding)
        start = self._schedules, self._goal, self._pool, point.solution, duals
        rows, is_congested = len(master.model.row_high), lines > _LINES_A_UNIT * len(master.choices)
        if is_congested and rows >= _CONGESTED_ROWS:
            Congested(*start).run(earlier)
        elif rows >= _UNCONGESTED_ROWS:
            Uncongested(*start, has_lines=lines >= master.grid.periods).run(earlier)
        if not self._goal.is_met():
            # A dispatch's basis is a worse start for the relaxation than none.
            master.solver.clearSolver()

    def _branch(self, tree: Tree) -> None:
        """A large market's dives are dear and its schedule is good already, so the bound goes first."""
        while True:
            open_gap = self._goal.enough() - tree.bound
            grown = self._split(tree, _SPLITS_A_DIVE)
            if not grown or self._goal.enough() - tree.bound >= _STALLED_SHARE * open_gap:
                return

    def _branch_and_dive(self, tree: Tree) -> None:
        """Split the tree for a better bound, while another thread dives for a better schedule."""
        master, schedules, root = self._master, self._schedules, tree.bound
        self._split(tree, 1)
        open_gaps: list[float] = []
        while tree.bound < math.inf:
            best = schedules.best_solution
            box = held_to(master, neighbourhood(master, tree.lowest, best))
            dive = Program(master, self._goal.gap * DIVE_SHARE, best, box)
            diving = self._pool.submit(dive.solve)
            grown = self._split(tree, min(len(open_gaps) + 1, _SPLITS_A_DIVE))
            with self._clock.timing("integer_programs"):
                found = diving.result()
            self._reporter.end_round("dive")
            rows = len(master.rows)
            if found.choices is not None:
                schedules.dispatch_or_mend(found.choices)
            open_gaps.append(self._goal.enough() - tree.bound)
            stalled = (
                len(open_gaps) > _DIVES_TO_STALL
                and open_gaps[-1] >= _STALLED_SHARE * open_gaps[-1 - _DIVES_TO_STALL]
            )
            weak = len(open_gaps) > 1 and tree.bound - root < _LEAST_GAIN_SHARE * self._goal.gap * abs(root)
            if self._goal.is_met() or stalled or weak or (not grown and len(master.rows) == rows):
                return

    def _split(self, tree: Tree, splits: int) -> bool:
        for _ in range(splits):
            if self._goal.is_met() or not tree.grow(self._goal.enough()):
                return False
            if tree.bound < math.inf or self._schedules.best:
                self._goal.raise_bound(tree.bound)
            self._reporter.end_round("branching")
        return True

    def _commit(self, watch: bool) -> bool:
        """Solve the whole MIP and dispatch what it finds. False once another round could change nothing."""
        master, schedules, clock = self._master, self._schedules, self._clock
        if not len(master.choices):
            return self._dispatch_only()
        self._reporter.announce("commitment")
        program, rows = Program(master, self._goal.gap, schedules.best_solution), len(master.rows)
        with clock.timing("integer_programs"):
            found = (
                program.solve(schedules.dispatch_or_mend, self._goal.raise_bound)
                if watch
                else program.solve()
            )
        if found.bound == math.inf:
            return False
        self._goal.raise_bound(found.bound)
        self._reporter.end_round("commitment")
        if not self._goal.is_met():
            clock.check()
            if found.choices is not None:
                schedules.dispatch(found.choices, Depth.PROOF)
        return len(master.rows) > rows

    def _dispatch_only(self) -> bool:
        """With nothing to commit, the LP is the whole problem."""
        rows = len(self._master.rows)
        self._schedules.dispatch(self._master.free.low, Depth.PROOF)
        if self._schedules.best:
            self._goal.raise_bound(self._bounds.upper)
        return len(self._master.rows) > rows
