"""Settles a set by the best rule, and splits it where no one rule fits, so that each piece has its own."""

import numpy as np

from gridclear.app.clearing.search.affine.interior import Interior, Iterate
from gridclear.app.clearing.search.affine.projections import Projections
from gridclear.app.clearing.search.affine.rules import Rules
from gridclear.app.clearing.search.problem import TOLERANCE_MW
from gridclear.app.clearing.search.trials import Trials, Violation
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Proof

#: Deviations are tried as the doubt falls below each of these shares of the overload. The last ends the LP.
_DOUBTS = (0.5, 0.05, 0.005)
_TRIALS = 30
_STEPS = 200
#: The interior-point method holds loadings × movers × directions numbers, a few times over.
_MOST_NUMBERS = 2e7


class Pieces:
    def __init__(self, rules: Rules, start: Array) -> None:
        """`rules` is taken over. A limit that is missing from an LP would make it start again."""
        rules.watch_overloaded(start, -np.inf)
        self._whole, self._stack, self._solved = rules, [(rules, start)], 0
        self._too_large = len(rules.room) * start.size > _MOST_NUMBERS or len(start) < 2

    def run(self, most_pieces: int) -> list[Violation] | Proof | None:
        """Go on to this many LPs in all. None if it settles nothing."""
        while self._stack and self._solved < most_pieces and not self._too_large:
            rules, start = self._stack.pop()
            if found := self._visit(rules, start):
                return found
        return None if self._stack else "affine"

    def _visit(self, rules: Rules, start: Array) -> list[Violation] | None:
        if not rules.directions.budget:
            every = np.arange(len(rules.problem.limits))
            violation = Trials(rules.problem, every, rules.clock).worst(rules.directions.mw[:1])
            return [violation] if violation else None
        # Most pieces lack the deviation that makes the whole set tight.
        if rules is not self._whole and (found := Projections(rules).run(_STEPS)):
            return found if isinstance(found, list) else None
        doubts, last, self._solved = list(_DOUBTS), None, self._solved + 1
        for last in Interior(rules).iterates(start):
            if rules.fits(last.rule):
                return None
            if rules.watch_overloaded(last.rule, max(last.overload_mw, 0)):
                self._stack.append((rules, last.rule))
                return None
            if last.overload_mw > TOLERANCE_MW and last.doubt_mw < doubts[0] * last.overload_mw:
                if violations := rules.violations(last.duals, _TRIALS):
                    return violations
                if not (doubts := doubts[1:]):
                    break
        direction, rule = (_most_disputed(last), last.rule) if last else (1, start)
        for part in rules.directions.split(direction):
            piece = Rules(rules.problem, part, rules.watched, rules.clock)
            self._stack.append((piece, piece.balanced(np.delete(rule, direction, axis=1))))
        return None


def _most_disputed(iterate: Iterate) -> int:
    """A rule is as good as free redispatch if all the reserves that bind fear the same deviation."""
    weights, duals, movers = iterate.duals[:, :1], iterate.duals[:, 1:], len(iterate.rule)
    dissent = abs(duals - weights * duals.sum(axis=0) / weights.sum())
    return 1 + int(
        ((dissent[:movers] + dissent[movers : 2 * movers]) * abs(iterate.rule[:, 1:])).sum(axis=0).argmax()
    )
