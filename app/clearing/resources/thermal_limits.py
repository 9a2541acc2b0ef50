"""A thermal offer's limits as numbers by period, with output counted above the minimum."""

import numpy as np

from gridclear.app.clearing.resources.terms import Horizon
from gridclear.app.market.fields import Array
from gridclear.app.market.offers import ThermalOffer, whole_periods


class ThermalLimits:
    def __init__(self, offer: ThermalOffer, horizon: Horizon) -> None:
        edges = offer.edges_mw(horizon.periods)
        low, high = offer.output_range_mw(horizon.periods)
        self.min_mw = low
        self.span = span = high - low
        self.available = offer.availability(horizon.periods)
        self.was_on = offer.initial_hours > 0
        self.min_up = max(1, whole_periods(offer.min_up_hours, horizon.hours))
        self.min_down = max(1, whole_periods(offer.min_down_hours, horizon.hours))

        startup, shutdown = (
            low if mw is None else horizon.series(mw) for mw in (offer.startup_mw, offer.shutdown_mw)
        )
        #: The most output in a period in which the unit starts, and in one after which it stops.
        self.at_start = np.clip(startup - low, 0, span)
        self.before_stop = np.where(np.r_[self.available[1:], False], np.clip(shutdown - low, 0, span), span)

        self.ramp_up = horizon.series(offer.ramp_up_mw_per_hour) * horizon.hours
        self.ramp_down = horizon.series(offer.ramp_down_mw_per_hour) * horizon.hours
        # A derate or a rising minimum overrides the ramps, so that staying on is always possible.
        low_step = np.diff(low, prepend=offer.initial_mw)
        high_step = np.diff(high, prepend=offer.initial_mw)
        self.rise = np.maximum(self.ramp_up, low_step) - low_step
        self.fall = np.maximum(self.ramp_down, -high_step) + low_step

        self.must_be_on, self.may_be_on = horizon.series(offer.must_run) > 0, self.available.copy()
        if self.was_on:
            held = whole_periods(offer.min_up_hours - offer.initial_hours, horizon.hours)
            held = max(held, int(offer.initial_mw > shutdown[0] + 1e-9))
            self.must_be_on[:held] |= np.logical_and.accumulate(self.available)[:held]
        else:
            self.may_be_on[: whole_periods(offer.min_down_hours + offer.initial_hours, horizon.hours)] = False

        self.segment_starts = edges[:-1] - low
        self.prices = np.array([horizon.series(s.price) for s in offer.segments]).reshape(-1, horizon.periods)
        self.first_price = self.prices[0] if offer.segments else np.zeros(horizon.periods)

    def cost_lines(self) -> list[tuple[Array, Array, Array, Array]]:
        """The offered cost above the first segment's price, as the highest of these lines and zero.

        Each is (slope, offset, at a start, before a stop). The last two say how far the line lies below
        the cost wherever the unit can be in such a period.
        """
        steps = np.diff(self.prices, axis=0)
        starts = self.segment_starts[1:]

        def headroom(k: int, reach: Array) -> Array:
            return (steps[: k + 1] * np.maximum(starts[: k + 1] - reach, 0)).sum(axis=0)

        return [
            (
                np.where((steps[k] > 0) & (starts[k] < self.span), steps[: k + 1].sum(axis=0), 0),
                (steps[: k + 1] * starts[: k + 1]).sum(axis=0),
                headroom(k, self.at_start),
                headroom(k, self.before_stop),
            )
            for k in range(len(steps))
            if steps[k].any()
        ]
