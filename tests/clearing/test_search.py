"""The search against brute force, on random problems that sit right at the edge of being robust."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search import steps
from gridclear.app.clearing.search.exact import exact_search, vertex_search
from gridclear.app.clearing.search.problem import FlowLimits, Problem
from gridclear.app.clearing.search.steps import Depth, search
from gridclear.app.market.uncertainty import UncertaintySet


def vertices(uncertainty):
    count = len(uncertainty.buses)
    shares = set(itertools.permutations(np.clip(uncertainty.budget - np.arange(count), 0, 1)))
    corners = itertools.product(*zip(uncertainty.up, -uncertainty.down, strict=True))
    return np.unique([np.multiply(share, corner) for corner in corners for share in shares], axis=0)


def least_overload(problem, deviation):
    limits, movers = problem.limits, len(problem.up)
    return linprog(
        np.r_[np.zeros(movers), 1],
        np.c_[limits.moves, -np.ones(len(limits))],
        limits.room + limits.deviations @ deviation,
        [np.r_[np.ones(movers), 0]],
        [deviation.sum()],
        [*zip(-problem.down, problem.up, strict=True), (None, None)],
    ).fun


def problem_with_margins(seed):
    """A function from a margin in MW to a problem whose worst vertex leaves exactly that much room."""
    rng = np.random.default_rng(seed)
    buses, movers, lines = 4, 5, 6
    up, down = rng.uniform(0, 10, (2, buses)) * (rng.random((2, buses)) > 0.1)
    uncertainty = UncertaintySet(0, 0, np.arange(buses), up, down, rng.choice([1, 1.5, 2, 3.25, 4]))
    reserve = rng.uniform(1, 10, (2, movers))
    reserve *= (np.abs(uncertainty.totals[::-1]) * rng.choice([1, 1.5, 4]) / reserve.sum(axis=1))[:, None]
    moves, deviations, room = (
        rng.uniform(-1, 1, (lines, movers)),
        rng.uniform(-1, 1, (lines, buses)),
        rng.uniform(0, 2, lines),
    )

    def with_room(extra):
        return Problem(
            uncertainty,
            *reserve,
            FlowLimits(moves, deviations, room + extra),
            np.arange(lines),
            np.ones(lines),
        )

    worst = max(least_overload(with_room(0), vertex) for vertex in vertices(uncertainty))
    return lambda margin: with_room(worst + margin)


@pytest.mark.parametrize("seed", range(25))
def test_a_period_is_proven_exactly_when_every_vertex_can_be_met(seed, monkeypatch):
    monkeypatch.setattr(steps, "_FEW_VERTICES", 0)
    problem, clock = problem_with_margins(seed), Clock(None)
    assert search(problem(0), clock, Depth.PROOF).proof in ("pro_rata", "by_total", "branching")
    assert exact_search(problem(0), clock) is vertex_search(problem(0), clock) is None

    short = problem(-1e-3)
    verdict = search(short, clock, Depth.PROOF)
    assert verdict.violations and not verdict.proof
    for violation in [*verdict.violations, exact_search(short, clock), vertex_search(short, clock)]:
        deviation = short.uncertainty.worst(violation.level - violation.weights @ short.limits.deviations)
        assert least_overload(short, deviation) > 0


@pytest.mark.parametrize("budget", [0.5, 1, 2.25, 3])
def test_the_worst_deviation_is_the_best_vertex(budget):
    rng = np.random.default_rng(1)
    uncertainty = UncertaintySet(0, 0, np.arange(3), np.array([5.0, 0, 2]), np.array([1.0, 4, 2]), budget)
    prices = rng.normal(size=(50, 3))
    best = (prices @ vertices(uncertainty).T).max(axis=1)
    assert uncertainty.support(prices) == pytest.approx(best)
    assert (prices * uncertainty.worst(prices)).sum(axis=1) == pytest.approx(best)
