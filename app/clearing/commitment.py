"""The master as a MIP: whole, or in a neighbourhood of a relaxation."""

import contextlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any

import highspy
import numpy as np

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import OutOfTime
from gridclear.app.clearing.master import Master, Restriction
from gridclear.app.clearing.model import Box
from gridclear.app.market.fields import Array

WHOLE = 1e-6
"""A choice this close to 0 or 1 is whole."""

# A dive is a heuristic already. These would spend most of its time on heuristics within it.
_DIVE_OPTIONS = {
    "mip_max_nodes": 100,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class Commitment:
    choices: Array | None
    """None if no solution was found."""
    bound: float
    """No solution of this MIP costs less. Infinite if there is none."""
    solution: Array | None = None


def neighbourhood(master: Master, relaxed: Array, best: Array | None) -> Restriction:
    """Free the choices that are fractional or unlike the best schedule's, and those next to them in time."""
    unsure = abs(relaxed - (relaxed if best is None else best[master.choices]).round()) > WHOLE
    ends = np.cumsum([len(resource.choices) for resource in master.model.resources])
    padded = (np.pad(own, 1) for own in np.split(unsure, np.unique(ends)[:-1]))
    is_free, whole = np.concatenate([own[:-2] | own[1:-1] | own[2:] for own in padded]), relaxed.round()
    return Restriction(np.where(is_free, master.free.low, whole), np.where(is_free, master.free.high, whole))


def held_to(master: Master, within: Restriction) -> Box:
    low, high = master.model.low.copy(), master.model.high.copy()
    low[master.choices], high[master.choices] = within.low, within.high
    return low, high


class Program:
    """A copy of the master with whole choices. It shares nothing with it, so it can run on another thread."""

    def __init__(self, master: Master, gap: float, start: Array | None, box: Box | None = None) -> None:
        """A `box` makes it a dive: the columns keep within those bounds, and its work is limited."""
        model = master.model
        self._choices, self._clock, self._stopped = master.choices, master.clock, False
        if box is None:
            master.restrict(master.free)
            master.fill_rows()
            self._solver = highs.new_solver()
            self._solver.passModel(master.solver.getLp())
            self._held, self._columns = np.zeros(len(model.cost)), np.arange(len(model.cost))
        else:
            lp = master.within(box)
            self._held, self._columns = lp.held, lp.columns
            self._solver = highs.new_model(
                model.cost[lp.columns], lp.low, lp.high, lp.matrix, lp.row_low, lp.row_high
            )
            self._solver.changeObjectiveOffset(float(model.cost @ lp.held))
            highs.tune(self._solver, **_DIVE_OPTIONS)
        # HiGHS's own parallel search would tie the result to the machine's number of cores.
        highs.set_options(self._solver, mip_rel_gap=gap, parallel="off")
        highs.set_integer(self._solver, model.integer[self._columns])
        if start is not None:
            count = len(self._columns)
            self._solver.setSolution(count, np.arange(count, dtype=np.int32), start[self._columns])

    def solve(
        self,
        on_solution: Callable[[Array], None] | None = None,
        enough: Callable[[float], bool] | None = None,
    ) -> Commitment:
        """At the deadline it gives what it has. It also stops once `enough` likes the lower bound.

        `on_solution` gets each better commitment, while the solver waits. HiGHS swallows whatever a callback
        raises, even Ctrl-C. So it runs on a thread of its own, and its callbacks only pass messages here.
        """
        calls: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        answers: SimpleQueue[object] = SimpleQueue()

        def ask(function: Callable[[Any], object], argument: object) -> object:
            calls.put(partial(function, argument))
            return self._stopped or answers.get()

        def interrupt(event: Any) -> None:
            ended = self._stopped or self._clock.remaining <= 0
            event.interrupt(bool(ended or (enough and ask(enough, event.data_out.mip_dual_bound))))

        self._solver.cbMipInterrupt.subscribe(interrupt)
        if on_solution:
            self._solver.cbMipImprovingSolution.subscribe(
                lambda event: ask(on_solution, self._chosen(event.data_out.mip_solution))
            )
        with ThreadPoolExecutor(1) as thread:
            try:
                solving = thread.submit(self._solved)
                solving.add_done_callback(lambda _: calls.put(None))
                while call := calls.get():
                    answers.put(call())
            finally:
                self._stopped = True
                answers.put(True)
        return solving.result()

    def _solved(self) -> Commitment:
        with contextlib.suppress(OutOfTime):
            if not highs.solve(self._solver, self._clock, whole=True):
                return Commitment(None, np.inf)
        info = self._solver.getInfo()
        bound = info.mip_dual_bound if info.valid else -np.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Commitment(None, bound)
        values = self._solver.getSolution().col_value
        return Commitment(self._chosen(values), bound, self._with_held(values))

    def _chosen(self, values: Array) -> Array:
        return self._with_held(values)[self._choices].round()

    def _with_held(self, values: Array) -> Array:
        solution = self._held.copy()
        solution[self._columns] = values[: len(self._columns)]
        return solution
