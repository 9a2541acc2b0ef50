"""The uncertainty set of each period and island."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.grid import Grid


@dataclass(frozen=True, eq=False)
class UncertaintySet:
    """−down ≤ ε ≤ up at each bus, with Σ ε⁺/up + ε⁻/down ≤ budget. The bounds include Λ.

    Islands share no moves, so each is searched alone, and can meet the whole budget.
    """

    period: int
    island: int
    buses: Indices
    up: Array
    down: Array
    budget: float

    @cached_property
    def shares(self) -> Array:
        """How much of its bound each bus takes at a vertex, from the least valuable bus to the most."""
        return np.clip(self.budget - np.arange(len(self.buses)), 0, 1)[::-1].copy()

    @cached_property
    def totals(self) -> tuple[float, float]:
        """The least and the greatest Σε."""
        return -float(np.sort(self.down) @ self.shares), float(np.sort(self.up) @ self.shares)

    @property
    def vertex_count(self) -> int:
        used = math.ceil(self.budget)
        return math.comb(len(self.buses), used) * 2**used * (used if used > self.budget else 1)

    def vertices(self) -> Iterator[Array]:
        shares = self.shares[self.shares > 0]
        for chosen in map(list, combinations(range(len(self.buses)), len(shares))):
            # A fractional share may fall to any of the chosen buses.
            for turn in range(len(shares) if shares[0] < 1 else 1):
                for ends in product(*((self.up[m], -self.down[m]) for m in chosen)):
                    deviation = np.zeros(len(self.buses))
                    deviation[chosen] = np.roll(shares, turn) * ends
                    yield deviation

    def support(self, prices: Array) -> Array:
        """max π·ε over the set, for each π along the last axis."""
        return np.sort(np.maximum(prices * self.up, -prices * self.down), axis=-1) @ self.shares

    def worst(self, prices: Array) -> Array:
        """The ε that attains `support`."""
        bound = np.where(prices >= 0, self.up, -self.down)
        order = np.argsort(prices * bound, axis=-1, kind="stable")
        share = np.empty_like(bound)
        np.put_along_axis(share, order, self.shares, axis=-1)
        return share * bound


def bus_bounds_mw(case: Case, grid: Grid) -> Array:
    """[direction, period, bus]: Λ times the upward and the downward bound, both positive."""
    bounds = np.zeros((2, case.periods, len(grid.bus_index)))
    for source in case.uncertainties:
        bounds[:, :, grid.bus_index[source.bus]] += source.bounds_mw(case.periods)
    return case.rules.bus_budget * bounds


def uncertainty_sets(case: Case, grid: Grid) -> list[UncertaintySet]:
    """The sets that hold more than zero, in order of period."""
    up, down = bus_bounds_mw(case, grid)
    budget = len(grid.bus_index) if case.rules.system_budget is None else case.rules.system_budget
    sets = []
    for t, topology in enumerate(grid.topologies if budget else []):
        uncertain = up[t] + down[t] > 0
        for island in np.unique(topology.island_of[uncertain]).tolist():
            buses = np.flatnonzero(uncertain & (topology.island_of == island))
            sets.append(
                UncertaintySet(t, island, buses, up[t, buses], down[t, buses], min(budget, len(buses)))
            )
    return sets
