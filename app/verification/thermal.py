"""A thermal unit's schedule, reserve and cost, and whether the prices support them."""

from collections.abc import Iterator

import numpy as np

from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.offers import ThermalOffer
from gridclear.app.market.result import OfferAward
from gridclear.app.verification.costs import award_cost_faults
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import PRINTED, TOLERANCE_PRICE, breach, excess
from gridclear.app.verification.products import HeldProducts
from gridclear.app.verification.reserves import reserves_of

#: Hours are sums of binary fractions.
_INSTANT_HOURS = 1e-9
#: The moves by which a unit tries to gain from leaving its schedule.
_TRIAL_MOVES_MW = np.array([[-1.0], [0.0], [1.0]])


def thermal_faults(day: CheckedDay, offer: ThermalOffer, award: OfferAward) -> Iterator[str]:
    unit = ThermalSchedule(day, offer, award)
    yield from unit.commitment_faults()
    yield from unit.output_faults()
    yield from unit.up.faults(unit.deliverable_up_mw(unit.mw))
    yield from unit.down.faults(unit.deliverable_down_mw(unit.mw))
    yield from unit.product_faults()
    yield from award_cost_faults(
        offer.id,
        award,
        [unit.cost(), unit.up.cost(day.hours), unit.down.cost(day.hours), *unit.products.costs()],
    )
    if day.supported:
        yield from unit.incentive_faults(day.lmp[day.bus_index[offer.bus]])


def highest_mw(offer: ThermalOffer, periods: int) -> Array:
    edges_mw = offer.edges_mw(periods)
    return np.maximum(np.minimum(edges_mw[-1], by_period(offer.max_mw, periods)), edges_mw[0])


class ThermalSchedule:
    def __init__(self, day: CheckedDay, offer: ThermalOffer, award: OfferAward) -> None:
        periods = day.periods
        self.offer, self.hours, self.name = offer, day.hours, f"offer {offer.id}"
        self.mw, self.on = np.array(award.mw), np.array(award.committed, dtype=bool)
        self.up, self.down = reserves_of(day, offer, award)
        self.products = HeldProducts(
            day, offer, {"up": offer.ramp_up_mw_per_hour, "down": offer.ramp_down_mw_per_hour}
        )
        self.held_up_mw, self.held_down_mw = self.products.mw["up"], self.products.mw["down"]
        self.available = by_period(offer.available, periods) > 0
        self.edges_mw = offer.edges_mw(periods)
        self.prices = day.table(by_period(segment.price, periods) for segment in offer.segments)
        self.min_mw, self.max_mw = self.edges_mw[0], highest_mw(offer, periods)

        was_on = _before(self.on, offer.initial_hours > 0)
        self.starts, self.stops, self.stays_on = self.on & ~was_on, was_on & ~self.on, self.on & was_on
        self.previous_mw = _before(self.mw, offer.initial_mw)
        self.ramp_up_mw = by_period(offer.ramp_up_mw_per_hour, periods) * day.hours
        self.ramp_down_mw = by_period(offer.ramp_down_mw_per_hour, periods) * day.hours

        # Each limit is infinite in the periods where it does not apply.
        startup_mw, shutdown_mw = self.min_mw, self.min_mw
        if day.outcome.rulebook > 1:
            startup_mw = np.where(self.min_mw > 0, self.min_mw, self.ramp_up_mw)
            shutdown_mw = np.where(self.min_mw > 0, self.min_mw, self.ramp_down_mw)
        startup_mw = by_period(offer.startup_mw, periods) if offer.startup_mw is not None else startup_mw
        shutdown_mw = by_period(offer.shutdown_mw, periods) if offer.shutdown_mw is not None else shutdown_mw
        shutdown_mw = _before(shutdown_mw, shutdown_mw[0])
        forced_rise_mw = self.min_mw - _before(self.min_mw, offer.initial_mw)
        forced_fall_mw = _before(self.max_mw, offer.initial_mw) - self.max_mw
        self.startup_mw = np.where(self.starts, startup_mw, np.inf)
        self.before_stop_mw = np.where(self.stops & self.available, shutdown_mw, np.inf)
        self.rise_mw = np.where(self.stays_on, np.maximum(self.ramp_up_mw, forced_rise_mw), np.inf)
        self.fall_mw = np.where(self.stays_on, np.maximum(self.ramp_down_mw, forced_fall_mw), np.inf)

    def commitment_faults(self) -> Iterator[str]:
        must_run = by_period(self.offer.must_run, len(self.on)) > 0
        yield from breach(self.on & ~self.available, f"{self.name} is on during its outage")
        yield from breach(must_run & ~self.on, f"{self.name} must run, but is off")
        for t, held_hours in self._switches():
            if self.starts[t] and held_hours < self.offer.min_down_hours:
                yield f"{self.name} starts before its minimum down time is over in period {t + 1}"
            if self.stops[t] and self.available[t] and held_hours < self.offer.min_up_hours:
                yield f"{self.name} stops before its minimum up time is over in period {t + 1}"

    def output_faults(self) -> Iterator[str]:
        outside_mw = np.maximum(self.mw - self.max_mw * self.on, self.min_mw * self.on - self.mw)
        yield from excess(outside_mw, f"{self.name} is outside its range")
        yield from excess(self.mw - self.startup_mw, f"{self.name} exceeds its start-up limit")
        yield from excess(
            self.previous_mw - self.before_stop_mw, f"{self.name} stops from above its shut-down limit"
        )
        yield from excess(self.mw - self.previous_mw - self.rise_mw, f"{self.name} ramps up too fast")
        yield from excess(self.previous_mw - self.mw - self.fall_mw, f"{self.name} ramps down too fast")

    def product_faults(self) -> Iterator[str]:
        """Output with its upward products obeys every limit on a rise."""
        if not self.offer.products:
            return
        up_mw = (self._ceiling_mw() - self.mw) * self.on - self.held_up_mw
        down_mw = (self.mw - self.min_mw) * self.on - self.held_down_mw
        yield from excess(
            -up_mw * (self.held_up_mw > 0), f"{self.name}'s upward products exceed what it can deliver"
        )
        yield from excess(
            -down_mw * (self.held_down_mw > 0), f"{self.name}'s downward products exceed what it can deliver"
        )
        yield from self.products.faults(up_mw - self.up.gainful_mw, down_mw - self.down.gainful_mw)

    def _ceiling_mw(self) -> Array:
        stop_mw = _after(self.before_stop_mw, np.inf)
        return np.min([self.max_mw, self.startup_mw, stop_mw, self.previous_mw + self.rise_mw], axis=0)

    def deliverable_up_mw(self, mw: Array) -> Array:
        return (
            np.minimum(np.minimum(self.max_mw, self.startup_mw) - mw - self.held_up_mw, self.ramp_up_mw)
            * self.on
        )

    def deliverable_down_mw(self, mw: Array) -> Array:
        return np.minimum(mw - self.min_mw - self.held_down_mw, self.ramp_down_mw) * self.on

    def cost(self) -> tuple[float, float]:
        """The day's offered cost without reserve, and how far the rounding of the award can move it."""
        hourly = by_period(self.offer.min_load_cost, len(self.on)) + self._segment_cost(self.mw)
        cost = hourly @ self.on * self.hours + self.offer.shutdown_cost * self.stops.sum()
        for t, off_hours in self._switches():
            if self.starts[t]:
                reached = [step.cost for step in self.offer.startup_steps if step.hours_off <= off_hours]
                cost += reached[-1] if reached else self.offer.startup_cost
        return cost, self._steepest_price() @ self.on * self.hours * PRINTED

    def reach_mw(self) -> tuple[Array, Array]:
        """The least and the most output in each period, with its products and other periods held."""
        next_mw, next_reach_mw = _after(self.mw, 0), _after(self.mw + self.held_up_mw, 0)
        floors_mw = [self.min_mw + self.held_down_mw, self.previous_mw - self.fall_mw]
        low_mw = np.max([*floors_mw, next_reach_mw - _after(self.rise_mw, np.inf)], axis=0)
        high_mw = np.minimum(self._ceiling_mw() - self.held_up_mw, next_mw + _after(self.fall_mw, np.inf))
        return low_mw, high_mw

    def incentive_faults(self, lmp: Array) -> Iterator[str]:
        """With its commitment and its other periods held, no small move may raise the unit's profit."""
        low_mw, high_mw = self.reach_mw()
        trial_mw = np.clip(self.mw + _TRIAL_MOVES_MW, low_mw, high_mw)
        best = lmp * trial_mw - self._segment_cost(trial_mw)
        best += self.up.best_profit(self.deliverable_up_mw(trial_mw))
        best += self.down.best_profit(self.deliverable_down_mw(trial_mw))
        profit = lmp * self.mw - self._segment_cost(self.mw)
        profit += self.up.margin * self.up.awarded_mw + self.down.margin * self.down.awarded_mw
        scale = np.abs(lmp) + self._steepest_price() + np.abs(self.up.margin) + np.abs(self.down.margin)
        tolerance = TOLERANCE_PRICE + PRINTED * (10 * scale + self.max_mw - self.min_mw)
        gain = (best.max(axis=0) - profit) * self.on
        yield from excess(gain, f"{self.name} gains from leaving its schedule", "$ an hour", tolerance)

    def _segment_cost(self, mw: Array) -> Array:
        """$ an hour above the minimum, for one schedule or for one a row."""
        filled_mw = np.clip(mw[..., None, :], self.edges_mw[:-1], self.edges_mw[1:]) - self.edges_mw[:-1]
        return (filled_mw * self.prices).sum(axis=-2)

    def _steepest_price(self) -> Array:
        return np.abs(self.prices).max(axis=0, initial=0)

    def _switches(self) -> Iterator[tuple[int, float]]:
        """Each start and stop, with the hours that the unit had been off or on."""
        since_hours = -abs(self.offer.initial_hours)
        for t in np.flatnonzero(self.starts | self.stops).tolist():
            yield t, t * self.hours - since_hours + _INSTANT_HOURS
            since_hours = t * self.hours


def _before(series: np.ndarray, first: float) -> np.ndarray:
    return np.concatenate([[first], series[:-1]])


def _after(series: Array, last: float) -> Array:
    return np.concatenate([series[1:], [last]])
