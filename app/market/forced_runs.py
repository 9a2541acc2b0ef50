"""The periods in which a thermal unit's own terms kept it running."""

import math
from collections.abc import Sequence
from itertools import groupby

from gridclear.app.market.fields import by_period
from gridclear.app.market.holds import hold_mw
from gridclear.app.market.offers import ThermalOffer, whole_periods

_ROUNDING_MW = 1e-6


def forced_unit_periods(
    offer: ThermalOffer, on: Sequence[bool], hours: float, held_by_market: bool = False
) -> list[bool]:
    unit = _Unit(offer, on, hours)
    forced = unit.forced()
    for t in range(len(hold_mw(offer, len(on), hours)) if held_by_market else 0):
        if not on[t]:
            break
        forced[t] = bool(unit.must_run[t])
    return forced


class _Unit:
    def __init__(self, offer: ThermalOffer, on: Sequence[bool], hours: float) -> None:
        periods = len(on)
        self.offer, self.on, self.hours = offer, on, hours
        self.min_mw, self.max_mw = offer.output_range_mw(periods)
        self.must_run, self.available = by_period(offer.must_run, periods) > 0, offer.availability(periods)
        self.ramp_mw = (
            math.inf if offer.ramp_down_mw_per_hour is None else offer.ramp_down_mw_per_hour * hours
        )
        self.min_up = whole_periods(offer.min_up_hours, hours)
        self.min_down = whole_periods(offer.min_down_hours, hours)

    def forced(self) -> list[bool]:
        forced, first = [False] * len(self.on), 0
        for on, run in groupby(self.on):
            end = first + len(list(run))
            for t in self._forced_in_run(first, end) if on else ():
                forced[t] = True
            first = end
        return forced

    def _forced_in_run(self, first: int, end: int) -> list[int]:
        found: list[int] = []
        # The period after the last forced one, the end of the minimum up time, and the least output so far.
        released, held_until, least_mw = None, 0, -math.inf
        if first == 0 and self.offer.initial_hours > 0:
            released, least_mw = 0, self.offer.initial_mw
            held_until = whole_periods(self.offer.min_up_hours - self.offer.initial_hours, self.hours)
        for t in range(first, end):
            held = released == t and (t < held_until or least_mw > self._stop_limit_mw(t) + _ROUNDING_MW)
            if not held and not self.must_run[t]:
                continue
            begin = t if released == t else max(self._latest_start(t, end), first)
            if released is not None and begin - released < max(self.min_down, 1):
                begin = released
            else:
                held_until, least_mw = begin + self.min_up, -math.inf
            for k in range(begin, t + 1):
                least_mw = max(self.min_mw[k], min(least_mw - self.ramp_mw, self.max_mw[k]))
                found.append(k)
            released = t + 1
        return found

    def _latest_start(self, t: int, end: int) -> int:
        """For a `must_run` period. The clearing may have placed the minimum up time before it."""
        stops_freely = end < len(self.on) and self.available[end]
        return min(t, end - self.min_up) if stops_freely else t

    def _stop_limit_mw(self, t: int) -> float:
        """The most output from which it can be off in period `t`."""
        if self.offer.shutdown_mw is not None:
            return self.offer.shutdown_mw
        min_mw = self.min_mw.item(max(t - 1, 0))
        return min_mw if min_mw > 0 else self.ramp_mw
