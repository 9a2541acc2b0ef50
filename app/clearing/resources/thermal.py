"""A thermal unit: on, start and stop variables, with output counted above the minimum.

The rows carry start and stop terms wherever those are valid (Morales-España, Latorre and Ramos; Knueven,
Ostrowski and Watson). They change nothing for a whole commitment, but tighten the relaxation.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyomo.environ as pyo

from gridclear.app.clearing.resources.products import Products
from gridclear.app.clearing.resources.terms import (
    Block,
    Expression,
    Horizon,
    Injection,
    Offered,
    Term,
    Terms,
    between,
    reserve_terms,
)
from gridclear.app.clearing.resources.thermal_limits import ThermalLimits
from gridclear.app.market.fields import Array
from gridclear.app.market.offers import ThermalOffer, whole_periods


def add_thermal(block: Block, offer: ThermalOffer, horizon: Horizon) -> Terms:
    limits, periods = ThermalLimits(offer, horizon), range(horizon.periods)
    up_cost, up_cap = reserve_terms(offer.reserve_up, horizon)
    down_cost, down_cap = reserve_terms(offer.reserve_down, horizon)
    may_be_on = limits.may_be_on.astype(float)
    block.on = pyo.Var(periods, domain=pyo.Binary, bounds=between(limits.must_be_on.astype(float), may_be_on))
    block.start = pyo.Var(periods, domain=pyo.Binary, bounds=between(0, may_be_on))
    block.stop = pyo.Var(periods, domain=pyo.Binary)
    block.above = pyo.Var(periods, bounds=between(0, limits.span))
    block.up = pyo.Var(periods, bounds=between(0, np.min([limits.span, limits.ramp_up, up_cap], axis=0)))
    block.down = pyo.Var(
        periods, bounds=between(0, np.min([limits.span, limits.ramp_down, down_cap], axis=0))
    )

    ramps = offer.ramp_up_mw_per_hour, offer.ramp_down_mw_per_hour
    products = Products(block, offer, horizon, limits.span, ramps)
    unit = _Unit(block, limits, products)
    cost: list[Term] = [
        (block.on, horizon.series(offer.min_load_cost) * horizon.hours),
        (block.above, limits.first_price * horizon.hours),
        (block.start, offer.startup_cost),
        (block.stop, offer.shutdown_cost),
        (block.up, up_cost),
        (block.down, down_cost),
    ]
    rows = [
        unit.switching(),
        unit.minimum_times(),
        unit.capacity(),
        unit.ramps(),
        unit.reserves(),
        unit.product_caps(),
    ]
    if lines := limits.cost_lines():
        block.dearer = pyo.Var(periods, domain=pyo.NonNegativeReals)
        rows += [unit.cost_line(*line) for line in lines]
        cost.append((block.dearer, horizon.hours))
    warmer = offer.startup_cost
    for k, step in enumerate(offer.startup_steps):
        block.add_component(f"cold_{k}", cold := pyo.Var(periods, bounds=(0, 1)))
        rows.append(unit.cold_starts(cold, step.hours_off, offer.initial_hours, horizon.hours))
        cost.append((cold, step.cost - warmer))
        warmer = step.cost
    block.rows = pyo.ConstraintList()
    for row in chain(*rows):
        block.rows.add(row)

    injection = [Injection(offer.bus, block.on, limits.min_mw), Injection(offer.bus, block.above)]
    terms = Terms(
        offer.bus,
        injection,
        reserve_up=block.up,
        reserve_down=block.down,
        cost=cost,
        offered=[Offered(block.above, limits.edges, limits.prices * horizon.hours, block.component("dearer"))]
        if offer.segments
        else [],
        choices=block.on,
        usage=block.on,
        size_mw=max(abs(limits.min_mw).max(), (limits.min_mw + limits.span).max(), 1e-3),
        reported={"committed": block.on},
    )
    return products.added_to(terms)


class _Unit:
    """The constraints of one unit, a method for each rule."""

    def __init__(self, block: Block, limits: ThermalLimits, products: Products) -> None:
        self.block, self.limits, self.products = block, limits, products
        self.on, self.start, self.stop, self.above = (
            list(variable.values()) for variable in (block.on, block.start, block.stop, block.above)
        )
        self.periods = range(len(self.on))
        #: Output with the upward products: what must obey the ramp up, and the limits at a start and a stop.
        self.reach = [above + products.up(t) for t, above in enumerate(self.above)]

    def switching(self) -> Iterator[Expression]:
        before = [int(self.limits.was_on), *self.on]
        for t in self.periods:
            yield self.on[t] - self.start[t] + self.stop[t] == before[t]

    def minimum_times(self) -> Iterator[Expression]:
        """Window inequalities (Rajan and Takriti). An outage cuts the minimum up time short."""
        since = 0
        for t in self.periods:
            if self.limits.available[t]:
                yield sum(self.start[max(since, t + 1 - self.limits.min_up) : t + 1]) <= self.on[t]
            else:
                since = t + 1
            yield sum(self.stop[max(0, t + 1 - self.limits.min_down) : t + 1]) + self.on[t] <= 1

    def capacity(self) -> Iterator[Expression]:
        """Output fits under the start-up and shut-down limits; with upward reserve, under the maximum."""
        limits = self.limits
        with_reserve = np.minimum(limits.before_stop + limits.ramp_up, limits.span)
        for t, bound in enumerate(self._when_on(limits.span, limits.at_start, with_reserve)):
            yield self.reach[t] + self.block.up[t] <= bound
        for t, bound in enumerate(self._when_on(limits.span, limits.at_start, limits.before_stop, True)):
            if limits.before_stop[t] < limits.span[t]:
                yield self.reach[t] <= bound

    def ramps(self) -> Iterator[Expression]:
        on, start, above = self.on, self.start, self.above
        span, rise, fall = self.limits.span.tolist(), self.limits.rise.tolist(), self.limits.fall.tolist()
        at_start, before_stop = self.limits.at_start.tolist(), self.limits.before_stop.tolist()
        if self.limits.was_on and rise[0] < span[0]:
            yield self.reach[0] <= rise[0] * on[0]
        if self.limits.was_on and fall[0] < 0:
            yield above[0] >= -fall[0] * on[0]
        for t in self.periods[1:]:
            if rise[t] < span[t]:
                yield self.reach[t] - above[t - 1] <= rise[t] * on[t] + (at_start[t] - rise[t]) * start[t]
            if fall[t] < span[t - 1]:
                bound = fall[t] * on[t - 1] + (before_stop[t - 1] - fall[t]) * self.stop[t]
                yield above[t - 1] - above[t] <= bound

    def reserves(self) -> Iterator[Expression]:
        limits, up, down = self.limits, self.block.up, self.block.down
        most_up, most_down = (np.array([variable.ub for variable in side.values()]) for side in (up, down))
        for t, bound in enumerate(self._when_on(most_up, limits.at_start, most_up)):
            if 0 < most_up[t] < limits.span[t]:
                yield up[t] <= bound
        for t, bound in enumerate(self._when_on(most_down, limits.at_start, limits.before_stop)):
            yield down[t] + self.products.down(t) <= self.above[t]
            if 0 < most_down[t] < limits.span[t]:
                yield down[t] <= bound

    def product_caps(self) -> Iterator[Expression]:
        """A unit that is partly on provides only that part of a product."""
        for held in self.products.variables.values():
            for t in self.periods:
                if 0 < held[t].ub < self.limits.span[t]:
                    yield held[t] <= held[t].ub * self.on[t]

    def cost_line(
        self, slope: Array, offset: Array, at_start: Array, before_stop: Array
    ) -> Iterator[Expression]:
        dearer, slopes = self.block.dearer, slope.tolist()
        for t, allowance in enumerate(self._when_on(offset, offset - at_start, offset - before_stop)):
            if slopes[t]:
                yield slopes[t] * self.above[t] - dearer[t] <= allowance

    def cold_starts(
        self, cold: Block, hours_off: float, initial_hours: float, hours: float
    ) -> Iterator[Expression]:
        """A start is cold unless the unit stopped less than `hours_off` before."""
        window = whole_periods(hours_off, hours)
        first = 0 if self.limits.was_on else whole_periods(hours_off + initial_hours, hours)
        for t in self.periods[first:]:
            yield self.start[t] <= cold[t] + sum(self.stop[max(0, t + 1 - window) : t])

    def _when_on(
        self, usual: Array, at_start: Array, before_stop: Array, stop_first: bool = False
    ) -> list[Expression]:
        """A bound for each period: 0 when off, `usual` when on, and less at a start or before a stop.

        A unit that can start and stop at once must not lose both margins, so one gives way.
        """
        start_cut, stop_cut = np.maximum(usual - at_start, 0), np.maximum(usual - before_stop, 0)
        if self.limits.min_up == 1 and stop_first:
            start_cut = np.maximum(start_cut - stop_cut, 0)
        elif self.limits.min_up == 1:
            stop_cut = np.maximum(stop_cut - start_cut, 0)
        bounds = []
        for t, (whole, starting, stopping) in enumerate(np.c_[usual, start_cut, stop_cut].tolist()):
            bound = whole * self.on[t]
            if starting:
                bound = bound + -starting * self.start[t]
            if stopping and t + 1 < len(self.on):
                bound = bound + -stopping * self.stop[t + 1]
            bounds.append(bound)
        return bounds
