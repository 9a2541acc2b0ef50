"""Column-and-constraint generation: get a robust schedule early, then close the gap by the cheapest means."""

import contextlib
import math
from concurrent.futures import Executor

from gridclear.app.clearing.clock import OutOfTime
from gridclear.app.clearing.commitment import Program, neighbourhood
from gridclear.app.clearing.master import Master, Point
from gridclear.app.clearing.schedules import Schedules
from gridclear.app.clearing.tree import Tree
from gridclear.app.clearing.warm_start import earlier_choices
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Result

# Work is counted and never timed, so that a result can be repeated. The tree gives way to HiGHS's own
# branch and cut once `_PATIENCE` dives, and the splits beside them, leave `_STALL` of the open gap;
# or at once if its first splits raise the bound by less than `_WEAK` of the gap that is asked for, as where
# congestion leaves many small units fractional.
_SPLITS_A_DIVE = 4
_PATIENCE = 4
_STALL = 0.8
_WEAK = 0.15
#: A dive aims at this share of the gap.
_DIVE_GAP_SHARE = 0.25


class Loop:
    def __init__(self, master: Master, schedules: Schedules, gap: float, pool: Executor) -> None:
        self._master, self._clock, self._schedules = master, master.clock, schedules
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
        master, schedules, tree = self._master, self._schedules, Tree(self._master, root)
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
            self._clock.end_round("dive")
            rows = len(master.rows)
            if found.choices is not None:
                schedules.dispatch_or_mend(found.choices)
            open_gaps.append(self._enough() - tree.bound)
            stalled = len(open_gaps) > _PATIENCE and open_gaps[-1] >= _STALL * open_gaps[-1 - _PATIENCE]
            weak = tree.bound - root.cost < _WEAK * self._gap * abs(root.cost)
            if self._within_gap() or stalled or weak or (not grown and len(master.rows) == rows):
                return

    def _split(self, tree: Tree, splits: int) -> bool:
        for _ in range(splits):
            if self._within_gap() or not tree.grow(self._enough()):
                return False
            if tree.bound < math.inf or self._schedules.best:
                self._raise_bound(tree.bound)
            self._clock.end_round("branching")
        return True

    def _commit(self, watch: bool) -> bool:
        """Solve the whole MIP and dispatch what it finds. False once another round could change nothing."""
        master, schedules, clock = self._master, self._schedules, self._clock
        if not len(master.choices):
            return self._dispatch_only()
        clock.announce("commitment")
        program, rows = Program(master, self._gap, schedules.best_solution), len(master.rows)
        if watch:
            program.watch(self._dispatch_in_time, self._raise_bound)
        with clock.timing("integer_programs"):
            found = program.solve()
        if found.bound == math.inf:
            return False
        self._raise_bound(found.bound)
        clock.end_round("commitment")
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
            self._raise_bound(self._clock.upper_bound)
        return len(self._master.rows) > rows

    def _dispatch_in_time(self, choices: Array) -> None:
        # An exception must not cross the solver's callback, and the solver stops at the deadline by itself.
        with contextlib.suppress(OutOfTime):
            self._schedules.dispatch_or_mend(choices)

    def _raise_bound(self, bound: float) -> bool:
        self._clock.lower_bound = max(self._clock.lower_bound, min(bound, self._clock.upper_bound))
        return self._within_gap()

    @property
    def _gap(self) -> float:
        """A dear bid or a shortage can dwarf what the offers cost, and must not loosen the gap."""
        if (best := self._schedules.best) is None or not best.point.cost:
            return self._asked_gap
        return self._asked_gap * min(max(best.offered_cost / abs(best.point.cost), 1e-3), 1.0)

    def _enough(self, share: float = 1.0) -> float:
        """The lower bound that would put the best schedule within the gap."""
        cost = self._clock.upper_bound
        return cost - share * self._gap * abs(cost) - 1e-6 if self._schedules.best else math.inf

    def _within_gap(self, share: float = 1.0) -> bool:
        return self._schedules.best is not None and self._clock.lower_bound >= self._enough(share)
