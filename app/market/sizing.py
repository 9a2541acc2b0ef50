"""What to declare: bounds from the errors that followed like forecasts in the past."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gridclear.app.market.fields import Array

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
    forecast_mw: Array
    past: Past
    capacity_mw: float | None = None

    def room_mw(self) -> tuple[Array, Array]:
        """How far its net demand can physically rise and fall from the forecast."""
        seen = np.r_[np.ravel(list(self.past.values())), self.forecast_mw]
        # A renewable of unknown size has at least reached its record. Demand may always set a new one.
        most = self.capacity_mw or (seen.max() if self.sign < 0 else np.inf)
        least = 0.0 if self.sign < 0 or seen.min() >= 0 else -most
        above, below = np.maximum(most - self.forecast_mw, 0), np.maximum(self.forecast_mw - least, 0)
        return (above, below) if self.sign > 0 else (below, above)


def periods_needed(coverage: float) -> int:
    return math.ceil(round(_BEYOND / (1 - coverage), 6))


def suggested_bounds(sources: Sequence[Source], coverage: float) -> tuple[Array, Array]:
    """The upward and downward bounds of sources that are settled together, so that their errors net."""
    newest_first = sorted(set.intersection(*(set(one.past) for one in sources)), reverse=True)
    if len(newest_first) < periods_needed(coverage):
        raise TooLittleHistory(len(newest_first), coverage)
    net_mw = np.sum([one.sign * np.array([one.past[at] for at in newest_first]) for one in sources], axis=0)
    past_levels, errors = net_mw[:, 0], net_mw[:, 1] - net_mw[:, 0]
    count = max(min(NEIGHBOURS, int(_NEAR_SHARE * len(errors))), periods_needed(coverage))
    # A new error is below the k-th of n like it with probability k / (n + 1).
    rank = math.ceil(round(coverage * (count + 1), 6))
    bounds = []
    for level in np.sum([one.sign * one.forecast_mw for one in sources], axis=0):
        near = np.sort(errors[np.argsort(abs(past_levels - level), kind="stable")[:count]])
        bounds.append((near[rank - 1], -near[-rank]))
    room_mw = np.sum([one.room_mw() for one in sources], axis=0)
    up, down = np.clip(np.transpose(bounds), 0, room_mw).round(6) + 0.0
    return up, down
