"""A set of deviations as a few directions, and what it does to a limit under an affine rule.

A loading is a row (b, a₁ … aₙ): b at the set's base, and aⱼ more if direction j is taken in full. At its
worst it is b plus the largest few of the sizes aⱼ⁺, as many as the budget. Where each direction stands for
its opposite too, the sizes are |aⱼ|.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridclear.app.clearing.search.problem import Problem
from gridclear.app.market.fields import Array


@dataclass(frozen=True)
class Directions:
    mw: Array
    """[direction, bus]. The first row is the base."""
    budget: float
    mirrored: bool

    @staticmethod
    def of(problem: Problem) -> "Directions":
        """The set, shrunk to the totals that the reserves cover. For a schedule, that is only round-off."""
        uncertainty = problem.uncertainty
        falls, rises = (
            mw / total if total else 1.0 for mw, total in zip(problem.totals, uncertainty.totals, strict=True)
        )
        up, down, mirrored = (
            np.diag(uncertainty.up),
            np.diag(uncertainty.down),
            np.array_equal(uncertainty.up, uncertainty.down) and abs(falls - rises) < 1e-6,
        )
        mw = min(falls, rises) * up if mirrored else np.r_[rises * up, -falls * down]
        mw = mw[mw.any(axis=1)]
        return Directions(np.r_[0 * up[:1], mw], min(uncertainty.budget, len(mw)), mirrored)

    @property
    def signs(self) -> Array:
        return np.array([1.0, -1.0] if self.mirrored else [1.0])

    def split(self, direction: int) -> list["Directions"]:
        """Sets without that direction, which hold all the vertices between them."""
        rest, parts = np.delete(self.mw, direction, axis=0), []
        for share in sorted({0.0, math.modf(self.budget)[0], min(self.budget, 1.0)}):
            for sign in self.signs if share else [0.0]:
                mw = np.r_[rest[:1] + sign * share * self.mw[direction], rest[1:]]
                parts.append(replace(self, mw=mw, budget=min(self.budget - share, len(rest) - 1)))
        return parts

    def vertices(self, leanings: Array) -> Array:
        """For each row of weights on the directions, the deviation that goes furthest that way."""
        rank = np.argsort(np.argsort(-self.sizes(leanings), axis=1, kind="stable"), axis=1)
        taken = np.where(leanings[:, 1:] >= 0, 1.0, -1.0 * self.mirrored) * (self.budget - rank).clip(0, 1)
        return self.mw[0] + taken @ self.mw[1:]

    def sizes(self, loadings: Array) -> Array:
        return abs(loadings[:, 1:]) if self.mirrored else np.maximum(loadings[:, 1:], 0)

    def worst(self, loadings: Array) -> Array:
        return loadings[:, 0] + self._within_budget(_sums_of_largest(self.sizes(loadings)))

    def excess(self, loadings: Array, room: Array) -> Array:
        """What to take off each row to reach the nearest one whose worst is within `room`.

        That is λ off b, and off each size whatever lies between θ and φ = θ + λ. Two equations fix those: the
        row just fits, and the sizes lose λ times the budget in all, or less if θ = 0. Each is linear once it
        is known how many sizes pass φ and θ, so Newton's method on the first count ends exactly.
        """
        budget, whole, sizes = self.budget, int(self.budget), self.sizes(loadings)
        sums, over = _sums_of_largest(sizes), loadings[:, 0] - room
        rows = np.flatnonzero(over + self._within_budget(sums) > 0)
        sums, each = sums[rows], np.arange(len(rows))
        heads, tails = sums[:, : whole + 1] + over[rows, None], sums[:, whole + 1 :]
        beyond_budget = np.arange(whole + 1, sums.shape[1]) - budget

        theta, count = tails[:, 0] - sums[:, whole], None
        for _ in range(whole + 3):
            phi = (heads + (budget + 1) * theta[:, None]) / np.arange(1, whole + 2)
            count, last = phi.argmax(axis=1), count
            if last is not None and np.array_equal(count, last):
                break
            spare = (budget - count) / (count + 1)
            kept = sums[each, count] + spare * heads[each, count]
            thetas = (tails - kept[:, None]) / (beyond_budget + (budget + 1) * spare[:, None])
            theta = thetas.max(axis=1, initial=0)
        most = np.maximum(phi.max(axis=1) - theta, 0)
        excess = np.zeros_like(loadings)
        excess[rows, 0] = most
        taken = np.minimum(np.maximum(sizes[rows] - theta[:, None], 0), most[:, None])
        excess[rows, 1:] = np.copysign(taken, loadings[rows, 1:])
        return excess

    def _within_budget(self, sums: Array) -> Array:
        whole = int(self.budget)
        return sums[:, whole] + (self.budget - whole) * (sums[:, whole + 1] - sums[:, whole])


def _sums_of_largest(sizes: Array) -> Array:
    """[row, k]: the sum of its k largest, for k from 0 to one more than there are."""
    sums = np.zeros((len(sizes), sizes.shape[1] + 2))
    np.cumsum(np.sort(sizes, axis=1)[:, ::-1], axis=1, out=sums[:, 1:-1])
    sums[:, -1] = sums[:, -2]
    return sums
