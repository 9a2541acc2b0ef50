"""What can be said of each side alone, by array work.

For any μ, a side's excess is (μ − deviations)·ε − (μ − moves)·δ − room, because Σδ = Σε.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing.search.problem import Problem, Sides
from gridclear.app.market.fields import Array
from gridclear.app.market.uncertainty import UncertaintySet


@dataclass(frozen=True)
class Tangents:
    """For each side, −deviations·ε ≤ `height` − `level`·Σε throughout the set."""

    level: Array
    height: Array

    def at(self, total: float) -> Array:
        return self.height - self.level * total


def tangents_at_levels(uncertainty: UncertaintySet, sides: Sides, level: Array) -> Tangents:
    return Tangents(level, uncertainty.support(level[:, None] - sides.deviations))


def pro_rata(problem: Problem) -> list[Tangents]:
    """If every bus moves in proportion to its reserve, no side takes more than the greater `height`."""
    sides = problem.sides
    return [
        tangents_at_levels(problem.uncertainty, sides, sides.moves @ reserve / (reserve.sum() or 1.0))
        for reserve in (problem.up, problem.down)
    ]


def worst_excess(problem: Problem, sides: Sides) -> tuple[Array, Array]:
    """For each side alone, the overload that no redispatch avoids, and the μ that shows it.

    The best μ is the factor of a bus that is marginal, in the side's merit order, at some total.
    """
    order = np.argsort(sides.moves, axis=1, kind="stable")
    levels = np.take_along_axis(sides.moves, order, axis=1)
    width = (problem.up + problem.down)[order]
    total = np.cumsum(width, axis=1) - problem.down.sum()
    flow = np.cumsum(width * levels, axis=1) - (sides.moves @ problem.down)[:, None]
    least, most = problem.totals
    side, rank = np.nonzero((total >= least - 1e-9) & (total - width <= most + 1e-9))
    level = levels[side, rank]
    excess = np.full(levels.shape, -np.inf)
    pushed = problem.uncertainty.support(level[:, None] - sides.deviations[side])
    excess[side, rank] = pushed - (level * total[side, rank] - flow[side, rank]) - sides.room[side]
    best = np.arange(len(sides)), excess.argmax(axis=1)
    return excess[best], levels[best]


def best_tangents(uncertainty: UncertaintySet, sides: Sides, total: float, reach: float) -> Tangents:
    """The tangents that are lowest at this total, with |μ| ≤ `reach`.

    Their value is convex and piecewise linear in μ, so intersecting the lines that support it on either
    side of the minimum ends in a few steps. Stopping early is safe: any μ gives a valid tangent.
    """

    def probe(level: Array) -> Array:
        worst = uncertainty.worst(level[:, None] - sides.deviations)
        return np.array([level, worst.sum(axis=1) - total, -(worst * sides.deviations).sum(axis=1)])

    left, right = probe(np.full(len(sides), -reach)), probe(np.full(len(sides), reach))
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
