"""The main loop of column-and-constraint generation.

It solves the LP relaxation for a lower bound, and rounds that up for a first robust schedule. It then
narrows the gap between the two: branching raises the bound, and dives (small MIPs) find cheaper schedules.
Only if those stall does HiGHS get the whole MIP.

A sizeable market begins with its periods apart. A large one then tries a core of its LP, and dives in that,
which often reaches the gap without the whole relaxation.
"""

import math
from concurrent.futures import Executor

from gridclear.app.clearing.commitment import Program, held_to, neighbourhood
from gridclear.app.clearing.core import Core, NoSchedule
from gridclear.app.clearing.master import Master, Point
from gridclear.app.clearing.periods import is_sizeable, periods_alone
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
#: Below this many of the resources' rows, the whole day's LP is quick enough.
_ROWS_FOR_A_CORE = 40_000
#: Where more lines bind for each unit than this, too many units are marginal for a core to be small.
_LINES_A_UNIT = 0.1
_ROUNDS_OF_A_CORE = 25
_DIVES_IN_A_CORE = 6
#: A core is solved to this share of the gap.
_CORE_GAP_SHARE = 0.05


class Loop:
    def __init__(
        self, master: Master, schedules: Schedules, reporter: Reporter, gap: float, pool: Executor
    ) -> None:
        self._master, self._clock, self._schedules = master, master.clock, schedules
        self._bounds, self._reporter = schedules.bounds, reporter
        self._asked_gap, self._pool = gap, pool

    def run(self, earlier: Result | None) -> None:
        """Ends within the gap, with no schedule if the market is infeasible, or by `OutOfTime`.

        `Unservable` also means that it is infeasible.
        """
        master, schedules = self._master, self._schedules
        if not len(master.choices):
            return self.run_textbook()
        if is_sizeable(master.model) and not self._start_apart(earlier):
            return None
        relaxed = schedules.generate("relaxation", master.free)
        if relaxed is None:
            # If there is a schedule, the relaxation cannot beat it.
            self._raise_bound(self._bounds.upper)
            return None
        tree = Tree(master, self._bounds, self._pool)
        if earlier:
            schedules.dispatch(earlier_choices(master, earlier, relaxed.point.solution))
        if not self._within_gap():
            schedules.round_up(relaxed.point.solution[master.choices])
        # Rounding up leaves idle units on, which depress prices. A dive is cheap, and turns them off.
        if not self._within_gap(_DIVE_GAP_SHARE):
            self._branch_and_dive(tree)
        while not self._within_gap() and self._commit(watch=True):
            pass
        return None

    def run_textbook(self) -> None:
        while not self._within_gap() and self._commit(watch=False):
            pass

    def _start_apart(self, earlier: Result | None) -> bool:
        """Do what can be done without the whole day's relaxation. False if that settles the clearing."""
        master = self._master
        point, duals = periods_alone(master, self._schedules.separator, self._pool)
        self._raise_bound(point.cost)
        self._reporter.end_round("relaxation")
        lines = sum(bool(effect.lines) for effect, _ in point.binding)
        if len(master.model.row_high) < _ROWS_FOR_A_CORE or lines > _LINES_A_UNIT * len(master.choices):
            return True
        try:
            with self._clock.timing("linear_programs"):
                core = Core(master, duals, self._pool)
            self._dive_in(core, earlier)
        except NoSchedule:
            return False
        if self._within_gap():
            return False
        master.solver.clearSolver()
        return True

    def _dive_in(self, core: Core, earlier: Result | None) -> None:
        """Dive from the core's optimum, for as long as that finds a better schedule or new rows."""
        master, schedules = self._master, self._schedules
        for _ in range(_DIVES_IN_A_CORE):
            if (point := self._relax(core)) is None:
                return
            if earlier and not schedules.best:
                schedules.dispatch(earlier_choices(master, earlier, point.solution))
            if self._within_gap(_DIVE_GAP_SHARE):
                return
            best, rows = schedules.best_solution, len(master.rows)
            box = core.box(neighbourhood(master, point.solution[master.choices], best), best)
            with self._clock.timing("integer_programs"):
                found = Program(master, self._gap * _DIVE_GAP_SHARE, best, box).solve(self._dispatch_first)
            self._reporter.end_round("dive")
            if found.choices is not None:
                schedules.dispatch(found.choices)
            if self._within_gap() or (schedules.best_solution is best and len(master.rows) == rows):
                return

    def _dispatch_first(self, choices: Array) -> None:
        """The deadline may fall before a large dive ends."""
        if self._schedules.best is None:
            self._schedules.dispatch(choices)

    def _relax(self, core: Core) -> Point | None:
        """The relaxation, to a small part of the gap. None if the core cannot meet the network's rows."""
        master, separator = self._master, self._schedules.separator
        for _ in range(_ROUNDS_OF_A_CORE):
            with self._clock.timing("linear_programs"):
                point = core.solve()
                self._raise_bound(core.grow())
            rows = separator.new_rows(point, master.rows, range(master.grid.periods))
            master.add(rows)
            self._reporter.end_round("relaxation")
            near = point.cost - self._bounds.lower <= _CORE_GAP_SHARE * self._gap * abs(point.cost) + 1e-4
            if near and not rows and not core.misses_rows:
                return point
        return None if core.misses_rows else point

    def _branch_and_dive(self, tree: Tree) -> None:
        """Split the tree for a better bound, while another thread dives for a better schedule."""
        master, schedules, root = self._master, self._schedules, tree.bound
        self._split(tree, 1)
        open_gaps: list[float] = []
        while tree.bound < math.inf:
            best = schedules.best_solution
            box = held_to(master, neighbourhood(master, tree.lowest, best))
            dive = Program(master, self._gap * _DIVE_GAP_SHARE, best, box)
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
            weak = tree.bound - root < _LEAST_GAIN_SHARE * self._gap * abs(root)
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
        with clock.timing("integer_programs"):
            found = program.solve(schedules.dispatch_or_mend, self._raise_bound) if watch else program.solve()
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
