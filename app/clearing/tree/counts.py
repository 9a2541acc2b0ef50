"""What the tree may branch on: counts of the units that are on in a period, and which count to try next.

A relaxation often runs, say, 6.5 of ten like units. Forbidding the half on one unit only moves it to the
next, so branching on units gains little. "At most 6, or at least 7" can close the whole gap in two warm LPs.
Where two small units can stand in for a large one, the count must take in all sizes, the large ones twice.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing.commitment import WHOLE
from gridclear.app.clearing.master import LpRow, Master
from gridclear.app.market.fields import Array

#: Units whose sizes differ by at most this factor are alike.
_LIKE_SIZE = 1.15
#: In a count of all sizes, no unit counts more often than this.
_MOST_WEIGHT = 6
#: How a split on one unit, on its like units, and on all sizes rank before any has been tried.
_WORTHS = (0.3, 1.0, 1.2)
#: This share of the day's mean price, and `_LEAST_PRICE`, keep periods with no price among the candidates.
_MEAN_PRICE_SHARE = 0.2
_LEAST_PRICE = 1e-6
#: A count is a candidate in this many periods at most.
_PERIODS = 2
#: A split tries one new count; or this many, until `_LEARNT` have been tried.
_FIRST_TRIALS, _LEARNT = 3, 9
#: A split scores the product of its two gains, and a gain of zero must not wipe out the other.
_LEAST_GAIN_SHARE = 1e-3
#: A gain is taken to come from a change of the count by at least this much.
_LEAST_CHANGE = 0.05


@dataclass(frozen=True)
class Count:
    weights: bytes
    """By unit, how often it counts."""
    period: int


class Counts:
    def __init__(self, master: Master) -> None:
        units = [resource for resource in master.model.resources if resource.size_mw]
        self._sizes = np.array([unit.size_mw for unit in units])
        self._columns = np.array([unit.choices for unit in units], dtype=np.intp).reshape(
            -1, master.grid.periods
        )
        self._places = np.flatnonzero(master.choices == master.usage).reshape(self._columns.shape)
        #: For each count that has been tried, what its two branches gain for each unit that it changes.
        self._gains: dict[Count, Array] = {}

    def row(self, count: Count) -> LpRow:
        weights = np.frombuffer(count.weights, np.uint8).astype(float)
        return LpRow(self._columns[weights > 0, count.period], weights[weights > 0], -math.inf, math.inf)

    def to_try(self, choices: Array, price: Array, needed: float) -> list[tuple[Count, float]]:
        """With their values: the best of the fractional counts that have been tried, and of the others."""
        found = self._fractional(choices[self._places], price)
        tried = [(count, value) for count, value in found if count in self._gains]
        tried.sort(key=lambda one: -score(self._gains[one[0]] * _changes(one[1]), needed))
        new = [(count, value) for count, value in found if count not in self._gains]
        return tried[:1] + new[: _FIRST_TRIALS if len(self._gains) < _LEARNT else 1]

    def record(self, count: Count, value: float, gains: Array) -> None:
        latest = gains / _changes(value).clip(min=_LEAST_CHANGE)
        self._gains[count] = (self._gains.get(count, latest) + latest) / 2

    def _fractional(self, on: Array, price: Array) -> list[tuple[Count, float]]:
        """First those of large units in dear periods."""
        sizes, price = self._sizes, price + price.mean() * _MEAN_PRICE_SHARE + _LEAST_PRICE
        kinds: list[dict[bytes, float]] = [{} for _ in _WORTHS]
        for unit in np.flatnonzero((abs(on - on.round()) > WHOLE).any(axis=1)).tolist():
            ratio = sizes / sizes[unit]
            alike, every = (
                np.maximum(ratio, 1 / ratio) <= _LIKE_SIZE,
                np.floor(ratio + 0.5).clip(max=_MOST_WEIGHT),
            )
            for kind, weights in zip(kinds, (np.arange(len(sizes)) == unit, alike, every), strict=True):
                kind[weights.astype(np.uint8).tobytes()] = sizes[unit]
        found = []
        for kind, worth in zip(kinds, _WORTHS, strict=True):
            own = []
            for weights, size in kind.items():
                value = np.frombuffer(weights, np.uint8) @ on
                part = abs(value - value.round())
                rank = np.where(part > WHOLE, np.sqrt(part * (1 - part)) * price * size * worth, 0)
                periods = np.argsort(-rank, kind="stable")[:_PERIODS].tolist()
                own += [(rank[t], Count(weights, t), value.item(t)) for t in periods if rank[t]]
            own.sort(key=lambda one: -one[0])
            # The second of a kind often has the same cause as the first.
            found += [(rank / (1 + place), count, value) for place, (rank, count, value) in enumerate(own)]
        return list({count: value for _, count, value in sorted(found, key=lambda one: -one[0])}.items())


def score(gains: Array, needed: float) -> float:
    """A split gets no credit for raising the bound by more than is `needed`."""
    return float(gains.clip(_LEAST_GAIN_SHARE * needed, needed).prod())


def _changes(value: float) -> Array:
    return np.array([value % 1, 1 - value % 1])
