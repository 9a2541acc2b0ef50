"""The uncertainty set of one island in one period."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gridclear.app.market.fields import Array, Indices
from gridclear.app.verification.faults import TOLERANCE_MW


class DeviationSet:
    """−down ≤ ε ≤ up at `buses`, with Σ ε⁺/up + ε⁻/down within the budget. Bounds include Λ."""

    def __init__(self, buses: Indices, up_mw: Array, down_mw: Array, budget: float | None) -> None:
        self.buses, self.up_mw, self.down_mw = buses, up_mw, down_mw
        self.budget = len(buses) if budget is None else min(budget, len(buses))
        # At a vertex, each bus is at one of these shares of a bound.
        self._shares = np.clip(self.budget - np.arange(len(buses)), 0.0, 1.0)

    def worth(self, values: Array) -> Array:
        """The most of values · ε over the set, for each row of values."""
        return -np.sort(-self._gains(values), axis=-1) @ self._shares

    def worst(self, values: Array) -> Array:
        """A deviation that gives the most of values · ε."""
        shares = np.empty(len(self.buses))
        shares[np.argsort(-self._gains(values), kind="stable")] = self._shares
        return shares * np.where(values < 0, -self.down_mw, self.up_mw)

    def holds(self, deviation_mw: Array) -> bool:
        size = np.abs(deviation_mw) - TOLERANCE_MW
        bound = np.where(deviation_mw < 0, self.down_mw, self.up_mw)
        used = size > 0
        return bool((size <= bound).all() and (size[used] / bound[used]).sum() <= self.budget)

    def vertex_count(self) -> int:
        whole, used = math.floor(self.budget), math.ceil(self.budget)
        return math.comb(len(self.buses), used) * 2**used * (used if used > whole else 1)

    def vertices(self) -> Iterator[Array]:
        used = math.ceil(self.budget)
        for chosen in map(list, itertools.combinations(range(len(self.buses)), used)):
            for turn in range(used if used > self.budget else 1):
                shares = np.roll(self._shares[:used], turn)
                for ends in itertools.product(*((self.up_mw[m], -self.down_mw[m]) for m in chosen)):
                    deviation_mw = np.zeros(len(self.buses))
                    deviation_mw[chosen] = shares * ends
                    yield deviation_mw

    def _gains(self, values: Array) -> Array:
        return np.maximum(values * self.up_mw, -values * self.down_mw)
