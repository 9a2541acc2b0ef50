"""Searches of the set's vertices: one by one, or by the textbook's MIP on the dual of the redispatch."""

import math

import numpy as np
from scipy import sparse

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problem
from gridclear.app.clearing.search.trials import Trials, Violation
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.fields import Array


def exact_search(problem: Problem, clock: Clock) -> Violation | None:
    """The worst violation, or None if the period is robust. The reserves must cover the totals."""
    # The big-M rows hold only to the MIP's tolerance, so an LP has the last word on this vertex.
    return _trials(problem, clock).worst([_worst_deviation(problem, clock)])


def vertex_search(problem: Problem, clock: Clock) -> Violation | None:
    """The same answer, from a redispatch at every vertex."""
    return _trials(problem, clock).worst(problem.uncertainty.vertices())


def _trials(problem: Problem, clock: Clock) -> Trials:
    return Trials(problem, np.arange(len(problem.limits)), clock)


def _worst_deviation(problem: Problem, clock: Clock) -> Array:
    """max π·ε − π⁺·up − π⁻·down − η·room, with Σ η ≤ 1 and π = μ − η·Γ.

    A vertex picks, for some buses, a direction and a whole or the fractional share of the budget. `gain`
    is π × `pick`, and with Σ η ≤ 1 its big-M is a difference of shift factors.
    """
    limits, uncertainty = problem.limits, problem.uncertainty
    buses, movers = len(uncertainty.buses), len(problem.up)
    fraction, whole = math.modf(uncertainty.budget)
    groups = [(share, count) for share, count in ((1.0, whole), (fraction, 1.0)) if share and count]
    sign = np.tile(np.repeat([1.0, -1.0], buses), len(groups))
    bus = np.tile(np.arange(buses), 2 * len(groups))
    size = np.concatenate([share * np.r_[uncertainty.up, uncertainty.down] for share, _ in groups])
    picks, reach = len(size), abs(limits.moves).max()
    big = reach + abs(limits.deviations).max(axis=0)[bus]

    solver = highs.new_solver(mip_rel_gap=0.0, mip_abs_gap=TOLERANCE_MW / 10, mip_feasibility_tolerance=1e-9)
    highs.add_columns(
        solver, np.r_[0, limits.room], np.r_[-reach, 0 * limits.room], np.r_[reach, 0 * limits.room + 1]
    )
    highs.add_columns(
        solver, np.r_[problem.up, problem.down], np.zeros(2 * movers), np.full(2 * movers, np.inf)
    )
    highs.add_columns(solver, -size, np.zeros(picks), big)
    pick = highs.add_columns(solver, np.zeros(picks), np.zeros(picks), np.ones(picks))
    highs.set_integer(solver, np.arange(solver.getNumCol()) >= pick[0])

    at_movers = np.c_[np.ones(movers), -limits.moves.T]
    at_picks = sign[:, None] * np.c_[np.ones(buses), -limits.deviations.T][bus]
    eye, big_eye = sparse.eye_array(picks), sparse.diags_array(big)
    by_group = np.kron(np.eye(len(groups)), np.ones(2 * buses))
    blocks = [
        ([np.r_[0, np.ones(len(limits))][None], None, None, None], np.ones(1)),
        ([np.r_[at_movers, -at_movers], -sparse.eye_array(2 * movers), None, None], np.zeros(2 * movers)),
        ([-at_picks, None, eye, big_eye], big),
        ([None, None, eye, -big_eye], np.zeros(picks)),
        ([None, None, None, np.eye(buses)[:, bus]], np.ones(buses)),
        ([None, None, None, by_group], np.array([count for _, count in groups])),
    ]
    high = np.concatenate([bound for _, bound in blocks])
    highs.add_rows(solver, sparse.block_array([row for row, _ in blocks]), np.full(len(high), -np.inf), high)
    if not highs.solve(solver, clock, whole=True):
        raise ClearingError("the solver failed on a search that is always feasible")
    picked = np.round(solver.getSolution().col_value)[pick]
    return np.bincount(bus, picked * sign * size, buses).astype(float)
