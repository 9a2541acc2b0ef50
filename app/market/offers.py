"""Offers to supply energy and reserve."""

import math
from abc import abstractmethod
from collections.abc import Container, Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import (
    MAX_HOURS,
    MAX_PRODUCTS,
    MAX_STEPS,
    Array,
    BoundedMw,
    Cost,
    Efficiency,
    Flags,
    HourlyCost,
    Hours,
    Id,
    Loss,
    Model,
    Mw,
    Mwh,
    Name,
    PositiveMwh,
    Price,
    ReservePrice,
    Series,
    SignedBoundedMw,
    SignedHours,
    SignedMw,
    by_period,
)
from gridclear.app.market.item import ResourceItem, first_period


def whole_periods(duration_hours: float, period_hours: float) -> int:
    """The fewest periods that last at least this long."""
    return max(0, math.ceil(duration_hours / period_hours - 1e-9))


class ReserveOffer(Model):
    """A price and a cap on reserve in one direction."""

    price: Series[ReservePrice] = 0.0
    """$/MW an hour. Reserve for uncertainty at 0 is awarded in full, and all else as the clearing buys."""
    cap_mw: Series[BoundedMw] | None = None
    """The most reserve on offer, as a positive number."""


#: The reserve products for which an offer is eligible, by id.
ProductOffers = Annotated[dict[Id, ReserveOffer], Field(max_length=MAX_PRODUCTS)]


class Segment(Model):
    """Output from the end of the previous segment, or from `min_mw`, at one price."""

    up_to_mw: Series[SignedMw]
    price: Series[Price]
    """$/MWh."""


class StartupStep(Model):
    """The cost of a start after at least this long off."""

    hours_off: Hours
    cost: Cost


class BaseOffer(ResourceItem):
    """What every kind of offer states."""

    collection = "offers"

    kind: str
    bus: Id

    if TYPE_CHECKING:
        # Each kind declares these, at the place that they have in files and sheets.
        reserve_up: ReserveOffer | None
        reserve_down: ReserveOffer | None
        products: dict[str, ReserveOffer]
        fuel: str | None

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        (cls.resource_kind,) = get_args(cls.model_fields["kind"].annotation)

    @abstractmethod
    def output_range_mw(self, periods: int) -> tuple[Array, Array]:
        """The least and the most that it can inject while it runs, by period."""

    def product_faults(self, known: Container[str]) -> list[Fault]:
        cause = "is not a reserve product of this market"
        return [Fault(("products", name), cause) for name in self.products if name not in known]

    def availability(self, periods: int) -> NDArray[np.bool_]:
        """The periods in which it may run."""
        return np.ones(periods, dtype=bool)


class ThermalOffer(BaseOffer):
    """A unit that is on or off."""

    kind: Literal["thermal"]
    min_mw: Series[SignedMw] = 0.0
    """The least output when on; negative for a pump."""
    min_load_cost: Series[HourlyCost] = 0.0
    """$ an hour at `min_mw`."""
    segments: Annotated[list[Segment], Field(max_length=MAX_STEPS)]
    """Each has the series `up_to_mw` and `price`. Prices may be negative, and never fall."""
    max_mw: Series[SignedBoundedMw] | None = None
    """A derate: output and reserve stay below it."""
    available: Flags = True
    """False in the periods of an outage."""
    must_run: Flags = False
    """True keeps the unit on."""
    startup_cost: Cost = 0.0
    """$ for each start."""
    startup_steps: Annotated[list[StartupStep], Field(max_length=MAX_STEPS)] = []
    """Each has `hours_off` and `cost`: the cost of a start after at least that long off."""
    shutdown_cost: Cost = 0.0
    """$ for each stop."""
    startup_mw: SignedBoundedMw | None = None
    """The most output in the period it starts; by default a positive `min_mw`, or else one ramp."""
    shutdown_mw: SignedBoundedMw | None = None
    """The same for the period before it stops."""
    ramp_up_mw_per_hour: BoundedMw | None = None
    """No limit by default."""
    ramp_down_mw_per_hour: BoundedMw | None = None
    """No limit by default."""
    min_up_hours: Hours = 0.0
    """Rounded up to whole periods."""
    min_down_hours: Hours = 0.0
    """Rounded up to whole periods."""
    initial_hours: SignedHours = -MAX_HOURS
    """Hours on (positive) or off (negative) when the day begins; long off by default."""
    initial_mw: SignedBoundedMw = 0.0
    """Output just before the day begins."""
    reserve_up: ReserveOffer | None = None
    reserve_down: ReserveOffer | None = None
    products: ProductOffers = {}
    fuel: Name | None = None
    """A label for tables and charts."""

    def edges_mw(self, periods: int) -> Array:
        """`min_mw` and the end of each segment, before any derate: one row each, one column a period."""
        return np.array(
            [by_period(mw, periods) for mw in (self.min_mw, *(s.up_to_mw for s in self.segments))]
        )

    def output_range_mw(self, periods: int) -> tuple[Array, Array]:
        edges = self.edges_mw(periods)
        return edges[0], np.maximum(np.minimum(edges[-1], by_period(self.max_mw, periods)), edges[0])

    def switching_limits_mw(self, periods: int, hours: float) -> tuple[Array, Array]:
        """By period, the most output in a period in which it starts, and in one after which it stops."""

        def limit(given_mw: float | None, ramp_mw_per_hour: float | None) -> Array:
            low, ramp_mw = by_period(self.min_mw, periods), by_period(ramp_mw_per_hour, periods) * hours
            return np.where(low > 0, low, ramp_mw) if given_mw is None else by_period(given_mw, periods)

        return limit(self.startup_mw, self.ramp_up_mw_per_hour), limit(
            self.shutdown_mw, self.ramp_down_mw_per_hour
        )

    def availability(self, periods: int) -> NDArray[np.bool_]:
        return by_period(self.available, periods) > 0

    def _own_faults(self, periods: int) -> Iterator[Fault]:
        edges = self.edges_mw(periods)
        yield from self._curve_faults(edges, periods)
        yield from self._initial_faults(edges)
        for name in ("startup_mw", "shutdown_mw", "max_mw"):
            limit = by_period(getattr(self, name), periods)
            wrong = (limit < edges[0]) & self.availability(periods)
            if wrong.any():
                t, when = first_period(wrong)
                yield Fault(
                    (name,), f"is below the minimum output of {edges[0, t]:g} MW{when}", limit.item(t)
                )
        hours, cost = 0.0, self.startup_cost
        for k, step in enumerate(self.startup_steps):
            if step.hours_off <= hours:
                yield Fault(("startup_steps", k, "hours_off"), f"must be above {hours:g}", step.hours_off)
            if step.cost < cost:
                cause = f"falls from {cost:g}; a start never costs less after a longer time off"
                yield Fault(("startup_steps", k, "cost"), cause, step.cost)
            hours, cost = step.hours_off, step.cost

    def _curve_faults(self, edges: Array, periods: int) -> Iterator[Fault]:
        before = np.full(periods, -np.inf)
        for k, segment in enumerate(self.segments):
            if (wrong := edges[k + 1] < edges[k]).any():
                t, when = first_period(wrong)
                cause = f"is below the {edges[k, t]:g} MW where this segment begins{when}"
                yield Fault(("segments", k, "up_to_mw"), cause, edges.item(k + 1, t))
            price = by_period(segment.price, periods)
            if (wrong := price < before).any():
                t, when = first_period(wrong)
                cause = f"falls from {before[t]:g}{when}; prices must not fall as output rises"
                yield Fault(("segments", k, "price"), cause, price.item(t))
            before = price

    def _initial_faults(self, edges: Array) -> Iterator[Fault]:
        low, high = edges[0].min(), edges.max()
        if self.initial_hours == 0:
            yield Fault(("initial_hours",), "must be positive (hours on) or negative (hours off)", 0)
        elif self.initial_hours < 0 and self.initial_mw != 0:
            cause = "must be 0 for a unit that is off; give a positive `initial_hours` if it is on"
            yield Fault(("initial_mw",), cause, self.initial_mw)
        elif self.initial_hours > 0 and not low <= self.initial_mw <= high:
            cause = f"must be from {low:g} to {high:g} MW for a unit that is on (`initial_hours` is positive)"
            yield Fault(("initial_mw",), cause, self.initial_mw)

    def _day_faults(self, periods: int, hours: float) -> Iterator[Fault]:
        if (t := self.unmet_must_run(periods, hours)) is not None:
            in_service = self.availability(periods)[t]
            cause = "has not been off for `min_down_hours`" if in_service else "is not `available`"
            yield Fault(("must_run",), f"cannot hold in period {t + 1}, when the unit {cause}")

    def unmet_must_run(self, periods: int, hours: float) -> int | None:
        """The first `must_run` period, from 0, in which the unit cannot be on.

        It starts as soon as it can before each such period, and stays on until an outage.
        """
        must_run, available = by_period(self.must_run, periods), by_period(self.available, periods)
        if not must_run.any():
            return None
        on = self.initial_hours > 0
        ready = 0 if on else whole_periods(self.min_down_hours + self.initial_hours, hours)
        for t in range(periods):
            if on and not available[t]:
                ready = t + whole_periods(self.min_down_hours, hours)
            needed = must_run[t:][np.logical_and.accumulate(available[t:])].any()
            on = bool(available[t] and (on or (needed and t >= ready)))
            if must_run[t] and not on:
                return t
        return None


class RenewableOffer(BaseOffer):
    """Output anywhere up to a forecast."""

    kind: Literal["renewable"]
    forecast_mw: Series[Mw]
    min_mw: Series[BoundedMw] = 0.0
    """Output that cannot be curtailed."""
    price: Series[Price] = 0.0
    """$/MWh."""
    reserve_up: ReserveOffer | None = None
    """With it, even if empty, the output that is curtailed counts as reserve."""
    reserve_down: ReserveOffer | None = None
    """With it, the output above `min_mw` does."""
    products: ProductOffers = {}
    fuel: Name | None = None
    """A label for tables and charts."""

    def output_range_mw(self, periods: int) -> tuple[Array, Array]:
        return by_period(self.min_mw, periods), by_period(self.forecast_mw, periods)

    def _own_faults(self, periods: int) -> Iterator[Fault]:
        low, high = self.output_range_mw(periods)
        if (wrong := low > high).any():
            t, when = first_period(wrong)
            yield Fault(("min_mw",), f"is above the forecast of {high[t]:g} MW{when}", low.item(t))


class StorageOffer(BaseOffer):
    """Charges or discharges, never both in one period."""

    kind: Literal["storage"]
    capacity_mwh: PositiveMwh
    initial_mwh: Mwh
    final_mwh: Mwh | None = None
    """Stored energy at the end of the day; `initial_mwh` by default."""
    charge_mw: Series[Mw]
    """The power limit at the grid."""
    discharge_mw: Series[Mw]
    """The power limit at the grid."""
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    charge_price: Series[Price] = 0.0
    """The unit's own cost in $/MWh, apart from the energy."""
    discharge_price: Series[Price] = 0.0
    """The unit's own cost in $/MWh, apart from the energy."""
    reserve_up: ReserveOffer | None = None
    reserve_down: ReserveOffer | None = None
    products: ProductOffers = {}
    fuel: Name | None = None
    """A label for tables and charts."""
    min_mwh: Mwh = 0.0
    """The least that it holds at the end of any period."""
    standing_loss_per_hour: Loss = 0.0
    """The share of its stored energy that it loses in an hour."""
    final_min_mwh: Mwh | None = None
    """A range in place of `final_mwh`. Either end may be left open."""
    final_max_mwh: Mwh | None = None
    """A range in place of `final_mwh`. Either end may be left open."""

    @property
    def final_range_mwh(self) -> tuple[float, float]:
        if self.final_min_mwh is None and self.final_max_mwh is None:
            return (self.initial_mwh if self.final_mwh is None else self.final_mwh,) * 2
        most = self.capacity_mwh if self.final_max_mwh is None else self.final_max_mwh
        return max(self.final_min_mwh or 0.0, self.min_mwh), most

    def kept_share(self, hours: float) -> float:
        """The share of its stored energy that is left after this long."""
        return (1 - self.standing_loss_per_hour) ** hours

    def output_range_mw(self, periods: int) -> tuple[Array, Array]:
        return -by_period(self.charge_mw, periods), by_period(self.discharge_mw, periods)

    def reach_mwh(self, periods: int, hours: float) -> tuple[Array, Array]:
        """The least and the most that it can hold at the end of each period."""
        most_in, most_out = self.output_range_mw(periods)
        least, most, kept = [self.initial_mwh], [self.initial_mwh], self.kept_share(hours)
        for t in range(periods):
            least.append(
                max(kept * least[-1] - most_out[t] * hours / self.discharge_efficiency, self.min_mwh)
            )
            most.append(min(kept * most[-1] - most_in[t] * hours * self.charge_efficiency, self.capacity_mwh))
        return np.array(least[1:]), np.array(most[1:])

    def _own_faults(self, periods: int) -> Iterator[Fault]:
        for name in ("min_mwh", "initial_mwh", "final_mwh", "final_min_mwh", "final_max_mwh"):
            if (level := getattr(self, name)) is None:
                continue
            if level > self.capacity_mwh:
                yield Fault((name,), f"is above the capacity of {self.capacity_mwh:g} MWh", level)
            elif level < self.min_mwh <= self.capacity_mwh and name != "final_min_mwh":
                yield Fault((name,), f"is below the minimum level of {self.min_mwh:g} MWh", level)
        if self.final_mwh is not None and (self.final_min_mwh, self.final_max_mwh) != (None, None):
            yield Fault(
                ("final_mwh",), "cannot be given with `final_min_mwh` or `final_max_mwh`; keep one form"
            )
        if self.final_max_mwh is not None and (self.final_min_mwh or 0) > self.final_max_mwh:
            yield Fault(("final_min_mwh",), "is above `final_max_mwh`", self.final_min_mwh)

    def _day_faults(self, periods: int, hours: float) -> Iterator[Fault]:
        (least, most), (low, high) = self.reach_mwh(periods, hours), self.final_range_mwh
        if (wrong := most < self.min_mwh - 1e-9).any():
            cause = f"cannot be held against the standing loss in period {wrong.argmax() + 1}"
            yield Fault(("min_mwh",), cause, self.min_mwh)
        elif low > most[-1] + 1e-9 or high < least[-1] - 1e-9:
            name = "final_min_mwh" if low > most[-1] else "final_max_mwh"
            name = "final_mwh" if getattr(self, name) is None else name
            cause = f"cannot be reached; the power limits allow {least[-1]:g} to {most[-1]:g} MWh"
            yield Fault((name,), cause, low if low > most[-1] else high)


Offer = Annotated[ThermalOffer | RenewableOffer | StorageOffer, Field(discriminator="kind")]

OFFER_KINDS: dict[str, type[BaseOffer]] = {one.resource_kind: one for one in get_args(get_args(Offer)[0])}
KINDS_IN_WORDS = " or ".join(", ".join(OFFER_KINDS).rsplit(", ", 1))
