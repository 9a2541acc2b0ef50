"""A thermal unit: on, start and stop variables, with output counted above the minimum.

The rows carry start and stop terms wherever those are valid (Morales-España, Latorre and Ramos; Knueven,
Ostrowski and Watson). They change nothing for a whole commitment, but tighten the relaxation.
"""

from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from gridclear.app.clearing.resources.block import Block, Expression, Variable
from gridclear.app.clearing.resources.products import Products
from gridclear.app.clearing.resources.terms import Injection, Offered, Term, Terms, reserve_terms
from gridclear.app.clearing.resources.thermal_limits import ThermalLimits
from gridclear.app.market.fields import Array
from gridclear.app.market.offers import ThermalOffer, whole_periods


def add_thermals(block: Block[ThermalOffer]) -> Terms:
    offers, hours, units = block.items, block.horizon.hours, _Units(block)
    units.switching()
    units.minimum_times()
    units.capacity()
    units.ramps()
    units.reserves()
    units.product_caps()
    dearer, min_mw = units.cost_curves(), units.limit("min_mw")
    cost: list[Term] = [
        (units.on, block.series(lambda offer: offer.min_load_cost) * hours),
        (units.above, units.limit("first_price") * hours),
        (units.start, block.each(offer.startup_cost for offer in offers)),
        (units.stop, block.each(offer.shutdown_cost for offer in offers)),
        (units.up, units.up_cost),
        (units.down, units.down_cost),
        (dearer, hours),
        *units.cold_starts(),
    ]
    buses = [offer.bus for offer in offers]
    edges, prices = [one.edges for one in units.limits], [one.prices * hours for one in units.limits]
    terms = Terms(
        buses,
        [Injection(buses, units.on, min_mw), Injection(buses, units.above)],
        reserve_up=units.up,
        reserve_down=units.down,
        cost=cost,
        offered=[Offered(units.above, edges, prices, dearer)],
        choices=units.on,
        usage=units.on,
        size_mw=np.maximum(abs(min_mw), min_mw + units.span).max(axis=1, keepdims=True).clip(min=1e-3),
        reported={"committed": units.on},
    )
    return units.products.added_to(terms)


class _Units:
    """The units' variables, and a method for each rule."""

    def __init__(self, block: Block[ThermalOffer]) -> None:
        self.block, self.number, self.require = block, block.number, block.require
        self.limits = [ThermalLimits(offer, block.horizon) for offer in block.items]
        self.span, self.at_start, self.before_stop = map(self.limit, ("span", "at_start", "before_stop"))
        self.min_up = self.limit("min_up")
        self.was_on_before = (self.limit("was_on") > 0) & (block.period == 0)
        self.up_cost, up_cap = reserve_terms(block, (offer.reserve_up for offer in block.items))
        self.down_cost, down_cap = reserve_terms(block, (offer.reserve_down for offer in block.items))

        self.on = block.variable(self.limit("must_be_on"), self.limit("may_be_on"), whole=True)
        self.start = block.variable(0, self.on.high, whole=True)
        self.stop = block.variable(0, 1, whole=True)
        self.above = block.variable(0, self.span)
        self.up = block.variable(0, np.min([self.span, self.limit("ramp_up"), up_cap], axis=0))
        self.down = block.variable(0, np.min([self.span, self.limit("ramp_down"), down_cap], axis=0))
        ramps = {
            "up": block.series(lambda offer: offer.ramp_up_mw_per_hour),
            "down": block.series(lambda offer: offer.ramp_down_mw_per_hour),
        }
        self.products = Products(block, self.span, ramps)
        #: Output with the upward products: what must obey the ramp up, and the limits at a start and a stop.
        self.reach = self.above[0] + self.products.up

    def limit(self, name: str) -> Array:
        return self.block.each(getattr(one, name) for one in self.limits)

    def switching(self) -> None:
        on = self.on
        self.require(on[0] - self.start[0] + self.stop[0] - on[-1] == self.number(self.was_on_before))

    def minimum_times(self) -> None:
        """Window inequalities (Rajan and Takriti). An outage cuts the minimum up time short."""
        block, available = self.block, self.limit("available")
        since_outage = block.period - np.maximum.accumulate(np.where(available, -1, block.period), axis=1)
        starts = block.window(self.start, np.minimum(self.min_up, since_outage))
        self.require(starts <= self.on[0], available)
        self.require(block.window(self.stop, self.limit("min_down")) + self.on[0] <= 1)

    def capacity(self) -> None:
        """Output fits under the start-up and shut-down limits; with upward reserve, under the maximum."""
        span, at_start, before_stop = self.span, self.at_start, self.before_stop
        with_reserve = np.minimum(before_stop + self.limit("ramp_up"), span)
        self.require(self.reach + self.up[0] <= self._when_on(span, at_start, with_reserve))
        self.require(self.reach <= self._when_on(span, at_start, before_stop, True), before_stop < span)

    def ramps(self) -> None:
        on, start, stop, above, number = self.on, self.start, self.stop, self.above, self.number
        span_before, stop_limit = (np.roll(mw, 1, axis=1) for mw in (self.span, self.before_stop))
        rise, fall = np.minimum(self.limit("rise"), self.span), np.minimum(self.limit("fall"), span_before)
        self.require(self.reach <= number(rise) * on[0], self.was_on_before & (rise < self.span))
        self.require(above[0] >= number(-fall) * on[0], self.was_on_before & (fall < 0))
        later = self.block.period > 0
        most_rise = number(rise) * on[0] + number(self.at_start - rise) * start[0]
        self.require(self.reach - above[-1] <= most_rise, later & (rise < self.span))
        most_fall = number(fall) * on[-1] + number(stop_limit - fall) * stop[0]
        self.require(above[-1] - above[0] <= most_fall, later & (fall < span_before))

    def reserves(self) -> None:
        up, down = self.up, self.down
        self.require(up[0] <= self._when_on(up.high, self.at_start, up.high), self._is_capped(up))
        self.require(down[0] + self.products.down <= self.above[0])
        self.require(
            down[0] <= self._when_on(down.high, self.at_start, self.before_stop), self._is_capped(down)
        )

    def product_caps(self) -> None:
        """A unit that is partly on provides only that part of a product."""
        for held in self.products.variables.values():
            self.require(held[0] <= self.number(held.high) * self.on[0], self._is_capped(held))

    def cost_curves(self) -> Variable:
        """The cost above the first segment's price."""
        lines = [one.cost_lines() for one in self.limits]
        dearer = self.block.variable(0, np.inf, where=self.block.each(map(bool, lines)))
        for line in zip_longest(*lines, fillvalue=np.zeros((4, self.block.horizon.periods))):
            slope, offset, at_start, before_stop = np.array(line).swapaxes(0, 1)
            allowance = self._when_on(offset, offset - at_start, offset - before_stop)
            self.require(self.number(slope) * self.above[0] - dearer[0] <= allowance, slope != 0)
        return dearer

    def cold_starts(self) -> list[Term]:
        """For each step, a start is cold unless the unit stopped less than its `hours_off` before."""
        block, offers, hours = self.block, self.block.items, self.block.horizon.hours
        warmer = block.each(offer.startup_cost for offer in offers)
        terms: list[Term] = []
        for steps in zip_longest(*(offer.startup_steps for offer in offers)):
            has_step = block.each(step is not None for step in steps)
            hours_off = [step.hours_off if step else 0 for step in steps]
            first = block.each(
                0 if offer.initial_hours > 0 else whole_periods(off + offer.initial_hours, hours)
                for offer, off in zip(offers, hours_off, strict=True)
            )
            cold = block.variable(0, 1, where=has_step)
            stops = block.window(
                self.stop, block.each(whole_periods(off, hours) for off in hours_off), skip=1
            )
            self.require(self.start[0] <= cold[0] + stops, (has_step > 0) & (block.period >= first))
            cost = block.each(step.cost if step else 0 for step in steps)
            terms.append((cold, cost - warmer))
            warmer = cost
        return terms

    def _is_capped(self, held: Variable) -> NDArray[np.bool_]:
        return (held.high > 0) & (held.high < self.span)

    def _when_on(
        self, usual: Array, at_start: Array, before_stop: Array, stop_first: bool = False
    ) -> Expression:
        """A bound that is 0 when off, `usual` when on, and less at a start or before a stop.

        A unit that can start and stop at once must not lose both margins, so one gives way.
        """
        start_cut, stop_cut = np.maximum(usual - at_start, 0), np.maximum(usual - before_stop, 0)
        if stop_first:
            start_cut = np.maximum(start_cut - stop_cut * (self.min_up == 1), 0)
        else:
            stop_cut = np.maximum(stop_cut - start_cut * (self.min_up == 1), 0)
        number = self.number
        return (
            number(usual) * self.on[0] - number(start_cut) * self.start[0] - number(stop_cut) * self.stop[1]
        )
