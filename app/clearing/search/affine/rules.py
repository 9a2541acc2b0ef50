"""The affine rules of a period, and the test that one must pass, however it was found.

A rule is [mover, direction]: each mover's move at the base, and its share of each direction. It puts a
loading on the upward reserves, the downward ones and the watched limits, in that order.
"""

import numpy as np

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.affine.directions import Directions
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problem
from gridclear.app.clearing.search.trials import Trials, Violation
from gridclear.app.market.fields import Array, Indices

#: By how much a move may pass its reserve. The master meets its rows only to the solver's tolerance.
_MOVE_TOLERANCE_MW = 1e-6
#: A limit is nearly overloaded if its room is less than this share of the mean direction.
_NEAR_SHARE = 0.2


class Rules:
    def __init__(self, problem: Problem, directions: Directions, watched: Indices, clock: Clock) -> None:
        self.problem, self.directions, self.clock = problem, directions, clock
        #: What the moves must sum to.
        self.totals = directions.mw.sum(axis=1)
        # Moves balance deviations, so a limit's factors may be centred. Each is then scaled to length 1.
        limits = problem.limits
        centre = limits.moves.mean(axis=1, keepdims=True)
        self._scale = np.linalg.norm(limits.moves - centre, axis=1).clip(min=1e-3)
        self._moves = (limits.moves - centre) / self._scale[:, None]
        self._pushes = (limits.deviations - centre) @ directions.mw.T / self._scale[:, None]
        self.watch(watched)

    def watch(self, limits: Indices) -> None:
        problem, self.watched = self.problem, limits
        self.moves, self.pushes = self._moves[limits], self._pushes[limits]
        #: For each loading, the MW that one unit of it stands for.
        self.scale = np.r_[np.ones(2 * len(problem.up)), self._scale[limits]]
        self.room = np.r_[problem.up, problem.down, problem.limits.room[limits]] / self.scale

    def balanced(self, rule: Array) -> Array:
        return rule + (self.totals - rule.sum(axis=0)) / len(rule)

    def loadings(self, rule: Array) -> Array:
        return np.concatenate([rule, -rule, self.moves @ rule - self.pushes])

    def fits(self, rule: Array) -> bool:
        """Whether it proves the set."""
        rule, problem = self.balanced(rule), self.problem
        beyond_mw = self.directions.worst(np.r_[rule, -rule]) - np.r_[problem.up, problem.down]
        return bool((beyond_mw <= _MOVE_TOLERANCE_MW).all() and (self._over_mw(rule) <= TOLERANCE_MW).all())

    def watch_overloaded(self, rule: Array, by_mw: float = 0.0) -> bool:
        """If it overloads other limits by more than this, watch those, and any that it nearly overloads."""
        over_mw = self._over_mw(rule)
        over_mw[self.watched] = -np.inf
        if grows := bool((over_mw > by_mw + TOLERANCE_MW).any()):
            near = np.flatnonzero(over_mw > -_NEAR_SHARE * abs(self.totals[1:]).mean())
            self.watch(np.r_[self.watched, near])
        return grows

    def duals_of(self, cut: Violation) -> Array:
        """For the loadings, as `violations` takes them."""
        prices, mw = cut.level - cut.weights @ self.problem.limits.moves, self.directions.mw[1:]
        weights = np.r_[prices.clip(min=0), (-prices).clip(min=0), cut.weights[self.watched]] * self.scale
        shares = mw @ cut.deviation(self.problem) / (mw * mw).sum(axis=1)
        return np.outer(weights, np.r_[1, shares if self.directions.mirrored else shares.clip(min=0)])

    def violations(self, duals: Array, most_trials: int) -> list[Violation]:
        """`duals` are for the loadings. Each row leans to the deviation that its reserve or limit fears."""
        problem = self.problem
        deviations = list(
            self.directions.vertices(duals[np.argsort(-duals[:, 0], kind="stable")[:most_trials]])
        )
        weights = np.zeros(len(problem.limits))
        weights[self.watched] = (duals[:, 0] / self.scale)[2 * len(problem.up) :]
        if weights.any():
            deviations.append(Violation.of_mix(problem, weights / weights.sum()).deviation(problem))
        trials = Trials(problem, self.watched, self.clock)
        violation = trials.worst(np.unique(deviations, axis=0))
        return trials.deepened(violation) if violation else []

    def _over_mw(self, rule: Array) -> Array:
        return (
            self.directions.worst(self._moves @ rule - self._pushes) * self._scale - self.problem.limits.room
        )
