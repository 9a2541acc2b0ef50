"""Raises the lower bound by branching on how many units of a size are on.

A relaxation often runs, say, 6.5 of ten like units. Forbidding the half on one unit only moves it to the
next, so branching on units gains little. "At most 6, or at least 7" can close the whole gap in two warm LPs.
"""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from gridclear.app.clearing.bounds import Bounds
from gridclear.app.clearing.commitment import WHOLE
from gridclear.app.clearing.master import Master, Point, Restriction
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

_Counted = tuple[int, ...]


@dataclass(frozen=True, order=True)
class _Node:
    cost: float
    restriction: Restriction = field(compare=False)
    choices: Array = field(compare=False)
    price: Array = field(compare=False)
    """By period, what a MW of capacity is worth."""
    rows: int = field(compare=False)
    """How many rows the master had."""


class Tree:
    """Best-first branch and bound on the master's LP. Its leaves cover every commitment."""

    def __init__(self, master: Master, root: Point, bounds: Bounds) -> None:
        self._master, self._bounds = master, bounds
        self._leaves = [self._node(master.free, root)]
        units = [resource for resource in master.model.resources if resource.size_mw]
        self._sizes = np.array([unit.size_mw for unit in units])
        position = np.zeros(len(master.model.cost), dtype=np.intp)
        position[master.choices] = np.arange(len(master.choices))
        self._positions = np.array([position[unit.choices] for unit in units], dtype=np.intp)
        self._positions = self._positions.reshape(-1, master.grid.periods)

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
        if not (candidates := self._candidates(node)):
            if stale := node.rows < len(self._master.rows):
                self._replace_lowest([self._solve(node.restriction)])
            return stale
        needed = min(enough - node.cost, abs(node.cost) * _MOST_GAIN_SHARE + 1)
        best: tuple[float, list[_Node | None]] = (-1.0, [])
        for counted, value in candidates[:_TRIALS]:
            ranges = (-math.inf, math.floor(value)), (math.ceil(value), math.inf)
            children = [self._child(node, counted, *bounds) for bounds in ranges]
            gains = [min(child.cost - node.cost if child else needed, needed) for child in children]
            score = math.prod(max(gain, _LEAST_GAIN) for gain in gains)
            best = max(best, (score, children), key=lambda trial: trial[0])
            if min(gains) >= needed:
                break
        self._replace_lowest(best[1])
        return True

    def _replace_lowest(self, nodes: list[_Node | None]) -> None:
        heapq.heappop(self._leaves)
        for node in filter(None, nodes):
            heapq.heappush(self._leaves, node)

    def _child(self, node: _Node, counted: _Counted, least: float, most: float) -> _Node | None:
        before = node.restriction.counts.get(counted, (-math.inf, math.inf))
        counts = {**node.restriction.counts, counted: (max(least, before[0]), min(most, before[1]))}
        return self._solve(replace(node.restriction, counts=counts))

    def _solve(self, restriction: Restriction) -> _Node | None:
        self._master.restrict(restriction)
        point = self._master.solve(cutoff=self._bounds.upper)
        return self._node(restriction, point) if point else None

    def _node(self, restriction: Restriction, point: Point) -> _Node:
        price = np.array([abs(duals).max() for duals in point.balance_duals])
        for effect, dual in point.binding:
            price[effect.period] += abs(dual) * (not effect.lines)
        return _Node(
            point.cost, restriction, point.solution[self._master.choices], price, len(self._master.rows)
        )

    def _candidates(self, node: _Node) -> list[tuple[_Counted, float]]:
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
