"""Tries given deviations by redispatch, and deepens a violation that one of them shows."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.one_line import worst_excess
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problem
from gridclear.app.clearing.search.redispatch import Attempt, Redispatch
from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.uncertainty import UncertaintySet

_NEIGHBOURS = 8


@dataclass(frozen=True)
class Violation:
    level: float
    weights: Array
    """On the problem's limits."""

    @staticmethod
    def of_mix(problem: Problem, weights: Array) -> "Violation":
        """With the level that is worst for these weights."""
        _, level = worst_excess(problem, problem.limits.mixed(weights[None]))
        return Violation(level.item(0), weights)

    def prices(self, problem: Problem) -> Array:
        """π at the uncertain buses."""
        return self.level - self.weights @ problem.limits.deviations

    def deviation(self, problem: Problem) -> Array:
        """The one that it fears most."""
        return problem.uncertainty.worst(self.prices(problem))


class Trials:
    def __init__(self, problem: Problem, watched: Indices, clock: Clock) -> None:
        """Only the `watched` limits count."""
        self._problem, self._watched, self._limits = problem, watched, problem.limits[watched]
        self._lp = Redispatch(problem, clock)
        self._lp.add(self._limits.moves)

    def worst(self, deviations: Iterable[Array]) -> Violation | None:
        attempt = max(map(self._attempt, deviations), key=lambda attempt: attempt.overload_mw)
        return self._violation(attempt) if attempt.overload_mw > TOLERANCE_MW else None

    def deepened(self, violation: Violation) -> list[Violation]:
        """Redispatch at the deviation that it fears most, take those duals, and repeat.

        The deviations next to the last usually fail too. Their cuts follow, which saves rounds of the master.
        """
        deepest_mw = 0.0
        while True:
            attempt = self._attempt(violation.deviation(self._problem))
            if attempt.overload_mw <= deepest_mw + TOLERANCE_MW / 2:
                break
            violation, deepest_mw = self._violation(attempt), attempt.overload_mw
        near = _next_worst(self._problem.uncertainty, violation.prices(self._problem))
        failed = (attempt for attempt in map(self._attempt, near) if attempt.overload_mw > TOLERANCE_MW)
        return [violation, *map(self._violation, failed)]

    def _attempt(self, deviation: Array) -> Attempt:
        return self._lp.attempt(deviation.sum(), self._limits.room + self._limits.deviations @ deviation)

    def _violation(self, attempt: Attempt) -> Violation:
        weights = np.zeros(len(self._problem.limits))
        weights[self._watched] = attempt.weights
        return Violation.of_mix(self._problem, weights)


def _next_worst(uncertainty: UncertaintySet, prices: Array) -> Array:
    """The worst vertices that differ from the very worst by one bus, turned round or brought in."""
    alone = np.eye(len(prices)) * 2 * abs(prices).max() * (uncertainty.up + uncertainty.down).max()
    size = np.r_[uncertainty.up, uncertainty.down].clip(min=1e-9)[:, None]
    near = np.unique(uncertainty.worst(prices + np.r_[alone, -alone] / size), axis=0)
    return near[np.argsort(-near @ prices, kind="stable")[1 : _NEIGHBOURS + 1]]
