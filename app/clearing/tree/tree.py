"""Raises the lower bound by branching on counts of the units that are on."""

import heapq
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridclear.app.clearing.bounds import Bounds
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.threads import in_parallel
from gridclear.app.clearing.tree.branches import Basis, BranchLp, Limits, basis_of
from gridclear.app.clearing.tree.counts import Count, Counts, score
from gridclear.app.market.fields import Array

#: A branch gets no credit for raising the bound by more than this share of the cost, plus a dollar.
#: Otherwise one infeasible branch would hide that the other gains nothing.
_MOST_GAIN_SHARE = 0.02


@dataclass(frozen=True, order=True)
class _Node:
    cost: float
    limits: Limits = field(compare=False)
    choices: Array = field(compare=False)
    price: Array = field(compare=False)
    """By period, what a MW of capacity is worth."""
    basis: Basis = field(compare=False)
    """Its branches start from here, which takes a fifth of the steps that any other branch's basis would."""
    rows: int = field(compare=False)
    """How many rows the master had."""


class Tree:
    """Best-first branch and bound on the master's LP. Its leaves cover every commitment."""

    def __init__(self, master: Master, bounds: Bounds, pool: Executor) -> None:
        """The master has just solved its relaxation."""
        self._master, self._bounds, self._pool = master, bounds, pool
        self._root_rows, found = len(master.rows), master.solver.getSolution()
        self._counts = Counts(master)
        # A row in which no line has a part asks for reserve.
        reserves = [
            (k, row.effect.period) for k, row in enumerate(master.rows) if row.effect and not row.effect.lines
        ]
        self._reserve_rows, self._reserve_periods = np.array(reserves, dtype=np.intp).reshape(-1, 2).T
        choices, duals = (
            np.array(found.col_value)[master.choices],
            np.array(found.row_dual[len(master.model.row_high) :]),
        )
        self._leaves = [
            self._node(master.solver.getObjectiveValue(), {}, choices, duals, basis_of(master.solver))
        ]

    @cached_property
    def _sides(self) -> list[BranchLp]:
        """One LP takes every "at most" and the other every "at least", on whichever thread is free."""
        return [BranchLp(self._master, self._root_rows) for _ in range(2)]

    @property
    def bound(self) -> float:
        return self._leaves[0].cost if self._leaves else math.inf

    @property
    def lowest(self) -> Array:
        """The relaxed choices of the leaf that sets the bound."""
        return self._leaves[0].choices

    def grow(self, enough: float) -> bool:
        """Split the lowest leaf. No bound above `enough` is needed. False if there is nothing to split."""
        if not self._leaves:
            return False
        node = self._leaves[0]
        needed = min(enough - node.cost, _most_gain(node))
        candidates = self._counts.to_try(node.choices, node.price, needed)
        if not candidates and node.rows == len(self._master.rows):
            return False
        with self._master.clock.timing("linear_programs"):
            for side in self._sides:
                side.catch_up({count: self._counts.row(count) for count, _ in candidates})
            if candidates:
                children = self._best_split(node, candidates, needed)
            else:
                children = self._read([node.limits], self._solve(node, [node.limits]))
        heapq.heappop(self._leaves)
        for child in children:
            heapq.heappush(self._leaves, child)
        return True

    def _best_split(self, node: _Node, candidates: list[tuple[Count, float]], needed: float) -> list[_Node]:
        best_score, children = -1.0, []
        for count, value in candidates:
            least, most = node.limits.get(count, (-math.inf, math.inf))
            branches = [
                {**node.limits, count: ends}
                for ends in ((least, math.floor(value)), (math.ceil(value), most))
            ]
            costs = self._solve(node, branches)
            gains = (np.minimum(costs, self._bounds.upper) - node.cost).clip(0, _most_gain(node))
            self._counts.record(count, value, gains)
            if (worth := score(gains, needed)) > best_score:
                best_score, children = worth, self._read(branches, costs)
            if gains.min() >= needed:
                break
        return children

    def _solve(self, parent: _Node, branches: Sequence[Limits]) -> list[float]:
        start, cutoff = parent.basis.with_rows(self._sides[0].rows), self._bounds.upper
        pairs = list(zip(self._sides, branches, strict=False))
        return in_parallel(self._pool, lambda pair: pair[0].cost(pair[1], start, cutoff), pairs)

    def _read(self, branches: Sequence[Limits], costs: list[float]) -> list[_Node]:
        solved = zip(self._sides, branches, costs, strict=False)
        return [self._node(cost, limits, *side.optimum()) for side, limits, cost in solved if cost < math.inf]

    def _node(self, cost: float, limits: Limits, choices: Array, duals: Array, basis: Basis) -> _Node:
        price, balances = np.zeros(self._master.grid.periods), self._master.balance_periods
        np.maximum.at(price, balances, abs(duals[: len(balances)]))
        np.add.at(price, self._reserve_periods, abs(duals[self._reserve_rows]))
        return _Node(cost, limits, choices, price, basis, len(self._master.rows))


def _most_gain(node: _Node) -> float:
    return abs(node.cost) * _MOST_GAIN_SHARE + 1
