"""The quick way to a rule: Douglas and Rachford's method.

It alternates between the nearest loadings that fit and the nearest that a rule can give. With room to spare,
it ends in a few dozen cheap steps. Where no rule fits, what it takes off the loadings settles on the limits
that conflict and the deviations that they fear. It is slow only where the schedule has almost no room.

A tight cut forces every mover to a bound at one deviation, however little that mover helps. The method would
take very long to learn that, so it starts with the cut's duals, which pull those loadings to their room.
"""

from collections.abc import Sequence

import numpy as np

from gridclear.app.clearing.search.affine.rules import Rules
from gridclear.app.clearing.search.trials import Violation
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Proof

_STEP = 1.5
_STEPS_A_CHECK = 10
#: Deviations are tried after this many steps, and then each time that the steps have doubled.
_FIRST_TRIALS = 20
_TRIALS = 6
_PULL_MW = 1e5
#: Duals that have grown in the wrong place shrink only slowly, so they are dropped this often.
_STEPS_TO_RESTART = 400


class Projections:
    def __init__(self, rules: Rules, tight: Sequence[Violation] = ()) -> None:
        """The limits of the `tight` cuts must be watched."""
        self.rules, self._tight, width = rules, tight, rules.problem.up + rules.problem.down
        self.rule = np.outer(width / width.sum(), rules.totals)
        self._state, self._steps, self._next_trials = np.empty((0, len(rules.totals))), 0, _FIRST_TRIALS
        self._take_in_limits()
        self._state += self._pull()

    def run(self, most_steps: int) -> list[Violation] | Proof | None:
        """Go on to this many steps in all. None if it settles nothing."""
        rules = self.rules
        while self._steps < most_steps:
            rules.clock.check()
            for _ in range(_STEPS_A_CHECK):
                excess = self._step()
            self._steps += _STEPS_A_CHECK
            if rules.fits(self.rule):
                return "affine"
            if self._steps >= self._next_trials:
                self._next_trials *= 2
                if violations := rules.violations(excess, _TRIALS):
                    return violations
            if rules.watch_overloaded(self.rule):
                self._take_in_limits()
            if self._steps % _STEPS_TO_RESTART == 0:
                self._state += self._pull() - rules.directions.excess(self._state, rules.room)
        return None

    def _pull(self) -> Array:
        pull = sum(map(self.rules.duals_of, self._tight), np.zeros_like(self._state))
        return pull * _PULL_MW / max(len(self._tight), 1)

    def _step(self) -> Array:
        rules, state, movers = self.rules, self._state, len(self.rule)
        excess = rules.directions.excess(state, rules.room)
        mirror = state - 2 * excess
        rule = (mirror[:movers] - mirror[movers : 2 * movers]) / 2
        rule += self._correction @ (mirror[2 * movers :] + rules.pushes - rules.moves @ rule)
        self.rule = rules.balanced(rule)
        state += _STEP * (rules.loadings(self.rule) - state + excess)
        return excess

    def _take_in_limits(self) -> None:
        moves = self.rules.moves
        self._state = np.r_[self._state, self.rules.loadings(self.rule)[len(self._state) :]]
        self._correction = np.linalg.solve(2 * np.eye(len(moves)) + moves @ moves.T, moves).T
