"""What can be said of each limit alone, by array work.

For any μ, a limit's excess is (μ − deviations)·ε − (μ − moves)·δ − room, because Σδ = Σε.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing.search.problem import FlowLimits, Problem
from gridclear.app.market.fields import Array
from gridclear.app.market.uncertainty import UncertaintySet


@dataclass(frozen=True)
class Tangents:
    """For each limit, −deviations·ε ≤ `height` − `level`·Σε throughout the set."""

    level: Array
    height: Array

    def at(self, total: float) -> Array:
        return self.height - self.level * total


def tangents_at_levels(uncertainty: UncertaintySet, limits: FlowLimits, level: Array) -> Tangents:
    return Tangents(level, uncertainty.support(level[:, None] - limits.deviations))


def pro_rata(problem: Problem) -> list[Tangents]:
    """If every bus moves in proportion to its reserve, no limit takes more than the greater `height`."""
    limits = problem.limits
    return [
        tangents_at_levels(problem.uncertainty, limits, limits.moves @ reserve / (reserve.sum() or 1.0))
        for reserve in (problem.up, problem.down)
    ]


def worst_excess(problem: Problem, limits: FlowLimits) -> tuple[Array, Array]:
    """For each limit alone, the overload that no redispatch avoids, and the μ that shows it.

    The best μ is the factor of a bus that is marginal, in the limit's merit order, at some total.
    """
    order = np.argsort(limits.moves, axis=1, kind="stable")
    levels = np.take_along_axis(limits.moves, order, axis=1)
    width = (problem.up + problem.down)[order]
    total = np.cumsum(width, axis=1) - problem.down.sum()
    flow = np.cumsum(width * levels, axis=1) - (limits.moves @ problem.down)[:, None]
    least, most = problem.totals
    limit, rank = np.nonzero((total >= least - 1e-9) & (total - width <= most + 1e-9))
    level = levels[limit, rank]
    excess = np.full(levels.shape, -np.inf)
    pushed = problem.uncertainty.support(level[:, None] - limits.deviations[limit])
    excess[limit, rank] = pushed - (level * total[limit, rank] - flow[limit, rank]) - limits.room[limit]
    best = np.arange(len(limits)), excess.argmax(axis=1)
    return excess[best], levels[best]


def best_tangents(uncertainty: UncertaintySet, limits: FlowLimits, total: float, reach: float) -> Tangents:
    """The tangents that are lowest at this total, with |μ| ≤ `reach`.

    Their value is convex and piecewise linear in μ, so intersecting the lines that support it on either
    side of the minimum ends in a few steps. Stopping early is safe: any μ gives a valid tangent.
    """

    def probe(level: Array) -> Array:
        worst = uncertainty.worst(level[:, None] - limits.deviations)
        return np.array([level, worst.sum(axis=1) - total, -(worst * limits.deviations).sum(axis=1)])

    left, right = probe(np.full(len(limits), -reach)), probe(np.full(len(limits), reach))
    inside = (left[1] < 0) & (right[1] > 0)
    level = np.where(left[1] >= 0, -reach, reach)
    for _ in range(40):
        spread = np.where(inside, right[1] - left[1], 1.0)
        level = np.where(inside, np.clip((left[2] - right[2]) / spread, left[0], right[0]), level)
        middle = probe(level)
        inside &= (middle[1] - left[1]) * level + middle[2] - left[2] > 1e-9
        if not inside.any():
            break
        left, right = np.where(middle[1] < 0, middle, left), np.where(middle[1] < 0, right, middle)
    return Tangents(level, (middle[1] + total) * level + middle[2])
