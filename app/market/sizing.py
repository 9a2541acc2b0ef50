"""What to declare: bounds from the errors that followed like forecasts in the past."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gridclear.app.market.fields import Array, Indices

#: Enough to place a tail's quantile, and few enough that their forecasts are alike.
NEIGHBOURS = 300
#: A quantile means little unless about this many past errors lie beyond it.
_BEYOND = 10
#: In a short history the neighbours are at most this share of it, so that the level still has a say.
_NEAR_SHARE = 1 / 3

#: One item's forecast and actual MW, by the start of each period.
Past = Mapping[datetime, tuple[float, float]]


class TooLittleHistory(ValueError):
    def __init__(self, found: int, coverage: float) -> None:
        super().__init__(
            f"has too little history: {found:,} past periods with a reading, "
            f"where a coverage of {coverage:g} needs {periods_needed(coverage):,}"
        )


@dataclass(frozen=True)
class Source:
    """A bid or a renewable to declare for."""

    sign: int
    """1 for demand and −1 for a renewable: what one MW of it adds to net demand."""
    past: Past
    capacity_mw: float | None = None

    def room_mw(self, forecast_mw: Array, past_mw: Array) -> tuple[Array, Array]:
        """How far its net demand can physically rise and fall from a forecast."""
        seen = np.append(past_mw, forecast_mw)
        # A renewable of unknown size has at least reached its record. Demand may always set a new one.
        most = self.capacity_mw or (seen.max() if self.sign < 0 else np.inf)
        least = 0.0 if self.sign < 0 or seen.min() >= 0 else -most
        above, below = np.maximum(most - forecast_mw, 0), np.maximum(forecast_mw - least, 0)
        return (above, below) if self.sign > 0 else (below, above)


def periods_needed(coverage: float) -> int:
    return math.ceil(round(_BEYOND / (1 - coverage), 6))


class Sizer:
    """Suggests bounds for sources that are settled together, so that their errors net."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources, self._signs = sources, np.array([one.sign for one in sources])
        self._times = sorted(set.intersection(*(set(one.past) for one in sources)))
        self._past_mw = np.array([[one.past[at] for at in self._times] for one in sources], dtype=float)
        """[source, time, forecast and actual]."""

    def bounds_mw(
        self,
        forecasts_mw: Sequence[Array],
        coverage: float,
        before: datetime | None = None,
        since: datetime | None = None,
    ) -> Array:
        """[upward and downward, period], from each source's forecast and its past between two times."""
        first = 0 if since is None else bisect_left(self._times, since)
        known = (len(self._times) if before is None else bisect_left(self._times, before)) - first
        if known < periods_needed(coverage):
            raise TooLittleHistory(known, coverage)
        past_mw = self._past_mw[:, first : first + known]
        past_levels, past_actuals = (self._signs[:, None, None] * past_mw).sum(axis=0).T
        errors = past_actuals - past_levels
        count = max(min(NEIGHBOURS, int(_NEAR_SHARE * known)), periods_needed(coverage))
        # A new error is below the k-th of n like it with probability k / (n + 1).
        rank = math.ceil(round(coverage * (count + 1), 6))
        bounds = []
        for level in (self._signs[:, None] * forecasts_mw).sum(axis=0):
            near = np.sort(errors[_nearest(abs(past_levels - level), count)])
            bounds.append((near[rank - 1], -near[-rank]))
        rooms = map(Source.room_mw, self._sources, forecasts_mw, past_mw)
        return np.clip(np.transpose(bounds), 0, np.sum(list(rooms), axis=0)).round(6) + 0.0


def _nearest(distances: Array, count: int) -> Indices:
    """Of those that are equally far, the latest."""
    farthest = np.partition(distances, count - 1)[count - 1]
    return np.append(np.flatnonzero(distances == farthest), np.flatnonzero(distances < farthest))[-count:]
