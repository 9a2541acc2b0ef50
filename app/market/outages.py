"""What the loss of a line does to the flows on the others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.app.market.fields import Array, Indices

#: Outage factors are dense, so they are computed for this many losses at a time.
_LOSSES_AT_ONCE = 256
#: Most factors are below this, and only a bound on those is kept.
_SMALL_FACTOR = 0.01


@dataclass(frozen=True)
class Outages:
    """A few losses on one topology."""

    lost: Indices
    factors: Array
    """[l, c]: the share of the flow on `lost[c]` that moves to line l."""
    detours: Array
    """By loss: the share of a transfer between the line's ends that takes other paths. Zero for a tie."""
    splitting: list[int]
    """Lines whose loss would split an island. They have no factors."""


class Contingencies:
    """Any number of losses, without the whole table of their factors.

    The large factors bound each line's worst flow. Only a line that this cannot clear gets its exact row.
    """

    def __init__(
        self, listed: Indices, outages_of: Callable[[Indices], Outages], transfers: Callable[[int], Array]
    ) -> None:
        """`transfers` gives a line's flow for each MW sent between the ends of each line."""
        self._transfers = transfers
        self.splitting: list[int] = []
        self._tie_factors: dict[int, Array] = {}
        self._rows: dict[int, Array] = {}
        lost, detours, large = [], [], []
        for part in np.array_split(listed, len(listed) // _LOSSES_AT_ONCE + 1):
            outages = outages_of(part)
            self.splitting += outages.splitting
            lost.append(outages.lost)
            detours.append(outages.detours)
            sizes = abs(outages.factors)
            # A lost line carries nothing.
            sizes[outages.lost, np.arange(len(outages.lost))] = 0
            large.append(sparse.csc_array(np.where(sizes > _SMALL_FACTOR, sizes, 0)))
            for k in np.flatnonzero(outages.detours == 0):
                self._tie_factors[outages.lost.item(k)] = outages.factors[:, k].copy()
        self.lost, self._detours = np.concatenate(lost), np.concatenate(detours)
        self._large = sparse.hstack(large, format="csr")

    def factors_onto(self, line: int) -> Array:
        """By loss, the share of the lost flow that moves to this line."""
        if line not in self._rows:
            row = self._transfers(line)[self.lost] / np.where(self._detours == 0, 1, self._detours)
            row[self._detours == 0] = [factors[line] for factors in self._tie_factors.values()]
            row[self.lost == line] = -1
            self._rows[line] = row
        return self._rows[line]

    def worst_flows(self, flow_mw: Array, limit_mw: Array) -> list[tuple[int, int, float]]:
        """Each line that a loss takes past this limit, with its worst loss, and its flow after that."""
        if not len(self.lost):
            return []
        lost_mw, large = flow_mw[self.lost], self._large
        added_mw = np.full(len(flow_mw), _SMALL_FACTOR * abs(lost_mw).max())
        if len(filled := np.flatnonzero(np.diff(large.indptr))):
            most_mw = np.maximum.reduceat(large.data * abs(lost_mw)[large.indices], large.indptr[filled])
            added_mw[filled] = np.maximum(added_mw[filled], most_mw)
        found = []
        for line in np.flatnonzero(abs(flow_mw) + added_mw > limit_mw).tolist():
            after_mw = flow_mw[line] + self.factors_onto(line) * lost_mw
            worst = abs(after_mw).argmax()
            if abs(after_mw[worst]) > limit_mw[line]:
                found.append((line, self.lost.item(worst), after_mw.item(worst)))
        return found
