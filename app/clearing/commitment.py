"""The master as a MIP: whole, or with the choices that the relaxation agrees on held fixed."""

import contextlib
from dataclasses import dataclass

import highspy
import numpy as np

from app.clearing import highs
from app.clearing.clock import OutOfTime
from app.clearing.master import Master
from app.market.fields import Array


@dataclass(frozen=True)
class Commitment:
    choices: Array | None
    """None if no solution was found."""
    bound: float
    """No solution within the given bounds costs less. Infinite if there is none."""
    cost: float = np.inf


def dive_bounds(master: Master, relaxed: Array) -> tuple[Array, Array]:
    """Hold the choices that the relaxation leaves whole, but not those next in time to a fractional one."""
    free = []
    for resource in master.model.resources:
        values = relaxed[resource.choices]
        fractional = np.pad(abs(values - values.round()) > 1e-6, 1)
        free.append(fractional[:-2] | fractional[1:-1] | fractional[2:])
    is_free, whole = np.concatenate(free), relaxed[master.choices].round()
    low, high = master.model.low[master.choices], master.model.high[master.choices]
    return np.where(is_free, low, whole), np.where(is_free, high, whole)


def commit(
    master: Master, gap: float, bounds: tuple[Array, Array] | None = None, start: Array | None = None
) -> Commitment:
    model, clock = master.model, master.clock
    with clock.timing("integer_programs"):
        solver = highs.new_solver(mip_rel_gap=gap)
        solver.passModel(master.solver.getLp())
        highs.set_bounds(
            solver, master.choices, *(bounds or (model.low[master.choices], model.high[master.choices]))
        )
        highs.set_integer(solver, model.integer)
        if start is not None:
            solver.setSolution(len(start), master.choices.astype(np.int32), start)
        clock.check()
        with contextlib.suppress(OutOfTime):
            if not highs.solve(solver, clock):
                return Commitment(None, np.inf)
        info = solver.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Commitment(None, info.mip_dual_bound)
        choices = np.array(solver.getSolution().col_value)[master.choices].round()
        return Commitment(choices, info.mip_dual_bound, info.objective_function_value)
