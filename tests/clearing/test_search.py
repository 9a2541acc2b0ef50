"""The search against brute force, on random problems that sit right at the edge of being robust."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search import steps
from gridclear.app.clearing.search.affine.directions import Directions
from gridclear.app.clearing.search.affine.pieces import Pieces
from gridclear.app.clearing.search.affine.projections import Projections
from gridclear.app.clearing.search.affine.rules import Rules
from gridclear.app.clearing.search.exact import exact_search, vertex_search
from gridclear.app.clearing.search.problem import FlowLimits, Problem
from gridclear.app.clearing.search.steps import search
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


@cache
def problem_with_margins(seed, mirrored=False):
    """A function from a margin in MW to a problem whose worst vertex leaves exactly that much room."""
    rng = np.random.default_rng(seed)
    buses, movers, lines = 4, 5, 6
    up, down = rng.uniform(0, 10, (2, buses)) * (rng.random((2, buses)) > 0.1)
    down = up if mirrored else down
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


def verdict_of(problem):
    verdicts = search(problem, Clock(None), np.empty((0, len(problem.limits))))
    return next(verdict for verdict in verdicts if verdict.violations or verdict.proof)


def rules_of(problem):
    """Only one limit is watched at first."""
    return Rules(problem, Directions.of(problem), np.arange(1), Clock(None))


def are_real(violations, problem):
    return all(least_overload(problem, violation.deviation(problem)) > 0 for violation in violations)


@pytest.mark.parametrize("seed", range(25))
def test_a_period_is_proven_exactly_when_every_vertex_can_be_met(seed, monkeypatch):
    monkeypatch.setattr(steps, "_FEW_VERTICES", 0)
    problem, clock = problem_with_margins(seed), Clock(None)
    short = problem(-1e-3)
    for few_suspects in (0, 100):
        monkeypatch.setattr(steps, "_FEW_SUSPECTS", few_suspects)
        assert verdict_of(problem(0)).proof in ("pro_rata", "by_total", "affine", "branching")
        verdict = verdict_of(short)
        assert verdict.violations and not verdict.proof and are_real(verdict.violations, short)
    assert exact_search(problem(0), clock) is vertex_search(problem(0), clock) is None
    assert are_real([exact_search(short, clock), vertex_search(short, clock)], short)


@pytest.mark.parametrize(
    ("seed", "mirrored"), [*((seed, False) for seed in range(15)), *((seed, True) for seed in range(6))]
)
def test_affine_rules_alone_settle_a_period_on_either_side_of_the_edge(seed, mirrored):
    problem = problem_with_margins(seed, mirrored) if mirrored else problem_with_margins(seed)
    assert Projections(rules_of(problem(20))).run(1000) == "affine"
    for margin in (0, -1e-4, -1.0):
        quick, sure = Projections(rules_of(problem(margin))), rules_of(problem(margin))
        found = quick.run(100), Pieces(sure, quick.rule).run(1000)
        if margin:
            assert (
                found[1]
                and "affine" not in found
                and are_real([*(found[0] or []), *found[1]], problem(margin))
            )
        else:
            assert found[0] in (None, "affine") and found[1] == "affine"


def test_some_of_those_periods_need_a_rule_for_each_piece():
    def pieces(seed):
        rules = rules_of(problem := problem_with_margins(seed)(0))
        rules.watch(np.arange(len(problem.limits)))
        return Pieces(rules, Projections(rules).rule)

    assert {pieces(seed).run(1) for seed in range(15)} == {None, "affine"}


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("budget", [0.5, 1, 2.25, 3])
def test_the_nearest_loading_that_fits_is_that_of_a_general_solver(budget, mirrored):
    rng, ones = np.random.default_rng(2), np.ones(3)
    corners = vertices(UncertaintySet(0, 0, np.arange(3), ones, ones * mirrored, budget))
    corners = np.c_[np.ones(len(corners)), corners]
    loadings, room = rng.normal(size=(12, 4)), rng.uniform(-2, 2, 12)
    directions = Directions(np.eye(4, 3, k=-1), budget, mirrored)
    assert directions.worst(loadings) == pytest.approx((loadings @ corners.T).max(axis=1))
    for loading, most, excess in zip(loadings, room, directions.excess(loadings, room), strict=True):
        fits = {
            "type": "ineq",
            "fun": lambda cut, loading=loading, most=most: most - corners @ (loading - cut),
        }
        nearest = minimize(lambda cut: cut @ cut, np.zeros(4), constraints=fits, tol=1e-12).x
        assert excess == pytest.approx(nearest, abs=1e-5)


@pytest.mark.parametrize("budget", [0.5, 1, 2.25, 3])
def test_the_worst_deviation_is_the_best_vertex(budget):
    rng = np.random.default_rng(1)
    uncertainty = UncertaintySet(0, 0, np.arange(3), np.array([5.0, 0, 2]), np.array([1.0, 4, 2]), budget)
    prices = rng.normal(size=(50, 3))
    best = (prices @ vertices(uncertainty).T).max(axis=1)
    assert uncertainty.support(prices) == pytest.approx(best)
    assert (prices * uncertainty.worst(prices)).sum(axis=1) == pytest.approx(best)
