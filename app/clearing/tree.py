"""Raises the lower bound by branching on how many units of a size are on.

A relaxation often runs, say, 6.5 of ten like units. Forbidding the half on one unit only moves it to the
next, so branching on units gains little. "At most 6, or at least 7" can close the whole gap in two warm LPs.
"""

import heapq
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridclear.app.clearing.bounds import Bounds
from gridclear.app.clearing.branches import Basis, BranchLp, Counted, Counts, basis_of
from gridclear.app.clearing.commitment import WHOLE
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.threads import in_parallel
from gridclear.app.market.fields import Array

#: Units whose sizes differ by at most this factor are counted together.
_LIKE_SIZE = 1.15
#: Candidates whose two branches are solved before one is chosen.
_TRIALS = 4
#: A split on one unit ranks this far below one on its group, as a like unit can take over its fraction.
_LONE_UNIT_WORTH = 0.3
#: A branch gets no credit for raising the bound by more than this share of the cost, plus a dollar.
#: Otherwise one infeasible branch would hide that the other gains nothing.
_MOST_GAIN_SHARE = 0.02
#: In $. A split scores the product of its two gains, and a gain of zero must not wipe out the other.
_LEAST_GAIN = 1e-3
#: This share of the day's mean price, and `_LEAST_PRICE`, keep periods with no price among the candidates.
_MEAN_PRICE_SHARE = 0.2
_LEAST_PRICE = 1e-6
#: The weights of a group's best and second-best period. The second often has the same cause as the first.
_PERIOD_WEIGHTS = (1.0, 0.5)


@dataclass(frozen=True, order=True)
class _Node:
    cost: float
    counts: Counts = field(compare=False)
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
        units = [resource for resource in master.model.resources if resource.size_mw]
        self._sizes = np.array([unit.size_mw for unit in units])
        position = np.zeros(len(master.model.cost), dtype=np.intp)
        position[master.choices] = np.arange(len(master.choices))
        self._positions = np.array([position[unit.choices] for unit in units], dtype=np.intp)
        self._positions = self._positions.reshape(-1, master.grid.periods)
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
        candidates = self._candidates(node)[:_TRIALS]
        if not candidates and node.rows == len(self._master.rows):
            return False
        with self._master.clock.timing("linear_programs"):
            for side in self._sides:
                side.catch_up(counted for counted, _ in candidates)
            if candidates:
                children = self._best_split(node, candidates, enough)
            else:
                children = self._read([node.counts], self._solve(node, [node.counts]))
        heapq.heappop(self._leaves)
        for child in children:
            heapq.heappush(self._leaves, child)
        return True

    def _best_split(self, node: _Node, candidates: list[tuple[Counted, float]], enough: float) -> list[_Node]:
        needed = min(enough - node.cost, abs(node.cost) * _MOST_GAIN_SHARE + 1)
        best_score, children = -1.0, []
        for counted, value in candidates:
            least, most = node.counts.get(counted, (-math.inf, math.inf))
            branches = [
                {**node.counts, counted: ends}
                for ends in ((least, math.floor(value)), (math.ceil(value), most))
            ]
            costs = self._solve(node, branches)
            gains = [min(cost - node.cost, needed) for cost in costs]
            if (score := math.prod(max(gain, _LEAST_GAIN) for gain in gains)) > best_score:
                best_score, children = score, self._read(branches, costs)
            if min(gains) >= needed:
                break
        return children

    def _solve(self, parent: _Node, branches: Sequence[Counts]) -> list[float]:
        start, cutoff = parent.basis.with_rows(self._sides[0].rows), self._bounds.upper
        pairs = list(zip(self._sides, branches, strict=False))
        return in_parallel(self._pool, lambda pair: pair[0].cost(pair[1], start, cutoff), pairs)

    def _read(self, branches: Sequence[Counts], costs: list[float]) -> list[_Node]:
        solved = zip(self._sides, branches, costs, strict=False)
        return [self._node(cost, counts, *side.optimum()) for side, counts, cost in solved if cost < math.inf]

    def _node(self, cost: float, counts: Counts, choices: Array, duals: Array, basis: Basis) -> _Node:
        price, balances = np.zeros(self._master.grid.periods), self._master.balance_periods
        np.maximum.at(price, balances, abs(duals[: len(balances)]))
        np.add.at(price, self._reserve_periods, abs(duals[self._reserve_rows]))
        return _Node(cost, counts, choices, price, basis, len(self._master.rows))

    def _candidates(self, node: _Node) -> list[tuple[Counted, float]]:
        """Fractional counts with their values: first those of large units in dear periods."""
        on, sizes = node.choices[self._positions], self._sizes
        price = node.price + node.price.mean() * _MEAN_PRICE_SHARE + _LEAST_PRICE
        worth: dict[tuple[int, ...], float] = {}
        for unit in np.flatnonzero((abs(on - on.round()) > WHOLE).any(axis=1)).tolist():
            alike = np.flatnonzero((sizes <= sizes[unit] * _LIKE_SIZE) & (sizes >= sizes[unit] / _LIKE_SIZE))
            worth[unit,] = sizes[unit] * _LONE_UNIT_WORTH
            worth[tuple(alike.tolist())] = sizes[unit]
        found = []
        for group, size in worth.items():
            count = on[list(group)].sum(axis=0)
            part = abs(count - count.round())
            score = np.where(part > WHOLE, np.sqrt(part * (1 - part)) * price * size, 0)
            for weight, t in zip(_PERIOD_WEIGHTS, np.argsort(-score, kind="stable"), strict=False):
                if score[t]:
                    found.append(
                        (-score[t] * weight, tuple(self._positions[list(group), t].tolist()), count.item(t))
                    )
        return [(counted, value) for _, counted, value in sorted(found)]
