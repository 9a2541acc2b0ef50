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
#: The exact rows of this many lines cost less than the factors of the losses that might overload them.
_FEW_LINES = 32
_ROUND_OFF = 1e-6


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

    A loss moves no more to any line than the lost line carried, so most need no factors at all. Of the rest,
    the large factors bound each line's worst flow. Only a line that this cannot clear gets its exact row.
    """

    def __init__(
        self,
        listed: Indices,
        detours: Array,
        capacitors: Indices,
        outages_of: Callable[[Indices], Outages],
        transfers: Callable[[int], Array],
    ) -> None:
        """`detours` is by listed line: zero for a bridge, and NaN where only `outages_of` can tell.

        `capacitors` are the lines of negative reactance. `transfers` gives a line's flow for each MW sent
        between the ends of each line.
        """
        self._outages_of, self._transfers = outages_of, transfers
        self._tie_factors: dict[int, Array] = {}
        self._rows: dict[int, Array] = {}
        detours, splits = detours.copy(), detours == 0
        unsure, found = listed[np.isnan(detours)], []
        for start in range(0, len(unsure), _LOSSES_AT_ONCE):
            outages = outages_of(unsure[start : start + _LOSSES_AT_ONCE])
            splits[listed.searchsorted(outages.splitting)] = True
            detours[listed.searchsorted(outages.lost)] = outages.detours
            found.append((outages.lost, _large_factors(outages)))
            for k in np.flatnonzero(outages.detours == 0):
                self._tie_factors[outages.lost.item(k)] = outages.factors[:, k].copy()
        self.splitting: list[int] = listed[splits].tolist()
        self.lost, self._detours = listed[~splits], detours[~splits]
        #: The large factors found so far, and for each of their columns its place in `lost`.
        self._large: sparse.csr_array | None = None
        self._known = np.zeros(0, dtype=np.intp)
        self._keep(found)
        # Among positive reactances, flow runs downhill, so no line takes more than all that enters. To them
        # a capacitor is one more place where flow enters.
        self._gain = 1 + sum(abs(self._row(line)) for line in capacitors.tolist()) + _ROUND_OFF

    def factors_onto(self, line: int) -> Array:
        """By loss, the share of the lost flow that moves to this line."""
        if line not in self._rows:
            self._rows[line] = self._row(line)
        return self._rows[line]

    def worst_flows(self, flow_mw: Array, limit_mw: Array) -> list[tuple[int, int, float]]:
        """Each line that a loss takes past this limit, with its worst loss, and its flow after that."""
        if not len(self.lost):
            return []
        lost_mw = flow_mw[self.lost]
        unknown_mw = self._find_factors(abs(lost_mw) * self._gain, limit_mw - abs(flow_mw))
        added_mw = np.full(len(flow_mw), max(unknown_mw, _SMALL_FACTOR * abs(lost_mw).max()))
        if (large := self._large) is not None and len(filled := np.flatnonzero(np.diff(large.indptr))):
            moved_mw = large.data * abs(lost_mw[self._known])[large.indices]
            most_mw = np.maximum.reduceat(moved_mw, large.indptr[filled])
            added_mw[filled] = np.maximum(added_mw[filled], most_mw)
        found = []
        for line in np.flatnonzero(abs(flow_mw) + added_mw > limit_mw).tolist():
            after_mw = flow_mw[line] + self.factors_onto(line) * lost_mw
            worst = abs(after_mw).argmax()
            if abs(after_mw[worst]) > limit_mw[line]:
                found.append((line, self.lost.item(worst), after_mw.item(worst)))
        return found

    def _row(self, line: int) -> Array:
        row = self._transfers(line)[self.lost] / np.where(self._detours == 0, 1, self._detours)
        row[self._detours == 0] = [factors[line] for factors in self._tie_factors.values()]
        row[self.lost == line] = -1
        return row

    def _find_factors(self, reach_mw: Array, room_mw: Array) -> float:
        """Find the factors of the losses that could overload many lines. Gives the most that another moves.

        `reach_mw` is by loss: the most that it can move to any line.
        """
        if len(self._known) == len(self.lost):
            return 0.0
        reach_mw[self._known] = 0
        room_mw = room_mw[room_mw >= 0]
        harmless_mw = np.partition(room_mw, _FEW_LINES)[_FEW_LINES] if len(room_mw) > _FEW_LINES else np.inf
        if count := np.count_nonzero(reach_mw > harmless_mw):
            largest = np.argsort(-reach_mw)[: max(count, _LOSSES_AT_ONCE)]
            largest = largest[reach_mw[largest] > 0]
            parts = np.array_split(self.lost[largest], len(largest) // _LOSSES_AT_ONCE + 1)
            self._keep([(one.lost, _large_factors(one)) for one in map(self._outages_of, parts)])
            reach_mw[largest] = 0
        return reach_mw.max()

    def _keep(self, found: list[tuple[Indices, sparse.csr_array]]) -> None:
        if found:
            lost, large = zip(*found, strict=True)
            self._known = np.r_[self._known, self.lost.searchsorted(np.concatenate(lost))]
            self._large = sparse.hstack(large if self._large is None else (self._large, *large), format="csr")


def _large_factors(outages: Outages) -> sparse.csr_array:
    sizes = abs(outages.factors)
    # A lost line carries nothing.
    sizes[outages.lost, np.arange(len(outages.lost))] = 0
    at = np.nonzero(sizes > _SMALL_FACTOR)
    return sparse.csr_array((sizes[at], at), sizes.shape)
