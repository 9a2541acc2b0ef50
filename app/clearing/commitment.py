"""The master as a MIP: whole, or in a neighbourhood of a relaxation."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import OutOfTime
from gridclear.app.clearing.master import Master, Restriction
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


def neighbourhood(master: Master, relaxed: Array, best: Array | None) -> Restriction:
    """Free the choices that are fractional or unlike the best schedule's, and those next to them in time."""
    unsure = abs(relaxed - (relaxed if best is None else best[master.choices]).round()) > WHOLE
    ends = np.cumsum([len(resource.choices) for resource in master.model.resources])
    padded = (np.pad(own, 1) for own in np.split(unsure, np.unique(ends)[:-1]))
    is_free, whole = np.concatenate([own[:-2] | own[1:-1] | own[2:] for own in padded]), relaxed.round()
    return Restriction(np.where(is_free, master.free.low, whole), np.where(is_free, master.free.high, whole))


class Program:
    """A copy of the master with whole choices. It shares nothing with it, so it can run on another thread."""

    def __init__(
        self, master: Master, gap: float, start: Array | None, within: Restriction | None = None
    ) -> None:
        self._choices, self._clock = master.choices, master.clock
        master.restrict(within or master.free)
        # HiGHS's own parallel search would tie the result to the machine's number of cores.
        self._solver = solver = highs.new_solver(
            mip_rel_gap=gap, parallel="off", **(_DIVE_OPTIONS if within else {})
        )
        solver.passModel(master.solver.getLp())
        highs.set_integer(solver, master.model.integer)
        if start is not None:
            solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def watch(self, on_solution: Callable[[Array], None], enough: Callable[[float], bool]) -> None:
        """Report each better commitment as it is found, and stop once `enough` likes the lower bound."""

        def found(event: Any) -> None:
            on_solution(np.array(event.data_out.mip_solution)[self._choices].round())

        self._solver.cbMipImprovingSolution.subscribe(found)
        self._solver.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(enough(event.data_out.mip_dual_bound))
        )

    def solve(self) -> Commitment:
        """At the deadline it gives what it has."""
        with contextlib.suppress(OutOfTime):
            if not highs.solve(self._solver, self._clock):
                return Commitment(None, np.inf)
        info = self._solver.getInfo()
        bound = info.mip_dual_bound if info.valid else -np.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Commitment(None, bound)
        return Commitment(np.array(self._solver.getSolution().col_value)[self._choices].round(), bound)
