"""An exact search that branches on the total deviation and on the weights of the lines.

A node is an interval of the total E and a set of limits. Over the interval, a tangent bounds what any
deviation can add to each limit. If a redispatch at each end leaves that much room, so does the straight
line between the two, and the node is proven. If not, the failed LP's duals mix the limits into one, and:

- that mixed limit is overloaded by a real deviation: the search ends with a cut; or
- the tangents were too loose at that end: the interval is split where they part; or
- no one deviation is worst for all those limits at once. By Farkas's lemma, a violation is a mix of limits
  with weights η ≥ 0. The mixed limit cuts that cone of weights into smaller cones, in each of which it
  replaces one of its parts, and each is a node.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.one_line import Tangents, best_tangents, worst_excess
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problem
from gridclear.app.clearing.search.redispatch import Attempt, Redispatch
from gridclear.app.clearing.search.trials import Trials, Violation
from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.result import Proof


@dataclass(frozen=True)
class _Node:
    """Its rows are the watched lines that are not `dropped`, and its `mixes`."""

    ends: tuple[float, float]
    dropped: frozenset[int] = frozenset()
    mixes: frozenset[int] = frozenset()


class Branching:
    def __init__(self, problem: Problem, rough: list[Tangents], suspects: Indices, clock: Clock) -> None:
        """Only `suspects` start in the LP. Other limits join it if `rough` tangents cannot clear them."""
        self._problem, self._rough, self._clock = problem, rough, clock
        least, most = problem.totals
        self._stack, self._visits, self._mixed = [_Node((least, 0.0)), _Node((0.0, most))], 0, False
        self._reach = float(abs(problem.limits.moves).max())
        self._lp = Redispatch(problem, clock)
        self._recipes = np.empty((0, len(problem.limits)))  # Each LP row, as weights on the problem's limits.
        self._rows = problem.limits[[]]
        self._line_rows: list[int] = []
        self._unwatched = np.ones(len(problem.limits), dtype=bool)
        self._watch(suspects)

    def run(self, most_nodes: int, cones: bool = True) -> list[Violation] | Proof | None:
        """Go on to this many nodes in all, or without `cones` until one is split. None if unsettled."""
        while self._visits < most_nodes and (cones or not self._stack[-1].mixes):
            node = self._stack.pop()
            self._visits, self._mixed = self._visits + 1, self._mixed or bool(node.mixes)
            found = self._visit(node)
            if isinstance(found, Violation):
                return Trials(self._problem, np.flatnonzero(~self._unwatched), self._clock).deepened(found)
            self._stack += found
            if not self._stack:
                return "branching" if self._mixed else "by_total"
        return None

    def _visit(self, node: _Node) -> Violation | list[_Node]:
        problem, middle = self._problem, sum(node.ends) / 2
        rows = np.array([k for k in self._line_rows if k not in node.dropped] + sorted(node.mixes))
        tangents = best_tangents(problem.uncertainty, self._rows[rows], middle, self._reach)
        lower = self._rough[0].at(middle) <= self._rough[1].at(middle)
        overloaded = np.zeros_like(self._unwatched)
        for total in node.ends:
            bounds = np.full(len(self._rows), np.inf)
            bounds[rows] = self._rows.room[rows] - tangents.at(total)
            attempt = self._lp.attempt(total, bounds)
            if attempt.overload_mw > TOLERANCE_MW:
                return self._branch(node, rows, tangents, total, attempt)
            pushed = np.where(lower, self._rough[0].at(total), self._rough[1].at(total))
            overloaded |= problem.limits.moves @ attempt.moves + pushed > problem.limits.room + TOLERANCE_MW
        if (overloaded := overloaded & self._unwatched).any():
            self._watch(np.flatnonzero(overloaded))
            return [node]
        return []

    def _branch(
        self, node: _Node, rows: Indices, loose: Tangents, total: float, attempt: Attempt
    ) -> Violation | list[_Node]:
        used = attempt.weights[rows] > 0
        parts = rows[used]
        weights = attempt.weights[parts] / attempt.weights[parts].sum()
        recipe = weights @ self._recipes[parts]
        excess, level = worst_excess(self._problem, self._rows[parts].mixed(weights[None]))
        if excess[0] > TOLERANCE_MW / 2:
            return Violation(level.item(0), recipe)

        tight = best_tangents(self._problem.uncertainty, self._rows[parts], total, self._reach)
        looseness = weights @ (loose.at(total)[used] - tight.at(total))
        if attempt.overload_mw - looseness > 0.75 * TOLERANCE_MW and len(parts) > 1:
            mix = self._add(recipe[None])[0]
            return [
                replace(node, dropped=node.dropped | {k}, mixes=node.mixes - {k} | {mix})
                for k in parts.tolist()
            ]
        first, last = node.ends
        turn = weights @ (loose.level[used] - tight.level)
        split = total + looseness / turn if turn else total
        if not first < split < last:
            split = (first + last) / 2
        return [replace(node, ends=(first, split)), replace(node, ends=(split, last))]

    def _watch(self, limits: Indices) -> None:
        recipes = np.zeros((len(limits), len(self._unwatched)))
        recipes[np.arange(len(limits)), limits] = 1
        self._line_rows += self._add(recipes)
        self._unwatched[limits] = False

    def _add(self, recipes: Array) -> range:
        added = self._problem.limits.mixed(recipes)
        self._lp.add(added.moves)
        self._recipes = np.vstack([self._recipes, recipes])
        self._rows = self._rows.followed_by(added)
        return range(len(self._rows) - len(added), len(self._rows))
