"""A thermal offer's limits as numbers by period, with output counted above the minimum."""

import numpy as np

from gridclear.app.clearing.resources.block import Horizon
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

        self.ramp_up = horizon.series(offer.ramp_up_mw_per_hour) * horizon.hours
        self.ramp_down = horizon.series(offer.ramp_down_mw_per_hour) * horizon.hours
        startup, shutdown = offer.switching_limits_mw(horizon.periods, horizon.hours)
        #: The most output in a period in which the unit starts, and in one after which it stops.
        self.at_start = np.clip(startup - low, 0, span)
        self.before_stop = np.where(np.r_[self.available[1:], False], np.clip(shutdown - low, 0, span), span)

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

        if self._is_free_to_run(offer, horizon, startup, shutdown):
            self.must_be_on = self.may_be_on

        self.segment_starts = edges[:-1] - low
        self.edges = np.minimum(edges - low, span)
        self.prices = np.array([horizon.series(s.price) for s in offer.segments]).reshape(-1, horizon.periods)
        self.first_price = self.prices[0] if offer.segments else np.zeros(horizon.periods)

    def _is_free_to_run(self, offer: ThermalOffer, horizon: Horizon, startup: Array, shutdown: Array) -> bool:
        """Whether being on at zero output costs nothing, and rules out nothing that being off allows.

        Such a unit is kept on. Otherwise the solver could leave it off in a tie, with no share of the award.
        """
        idles_free = not self.min_mw.any() and (horizon.series(offer.min_load_cost) <= 0).all()
        starts_free = not offer.startup_cost and not any(step.cost for step in offer.startup_steps)
        if self.available.all():
            gets_on_free = self.was_on or starts_free
        else:
            gets_on_free = starts_free and not offer.shutdown_cost and self.min_down == 1
        most = max(self.span.max(), offer.initial_mw)
        outruns_ramps = (np.minimum(startup, most) > self.ramp_up) | (
            np.minimum(shutdown, most) > self.ramp_down
        )
        return bool(idles_free and gets_on_free and not outruns_ramps.any())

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
