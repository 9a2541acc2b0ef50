"""What keeps one absurd but well-formed submission from wrecking everyone's clearing."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import Array, Location, by_period, listed_series
from gridclear.app.market.item import Item, first_period
from gridclear.app.market.offers import RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.positions import Bid, Uncertainty
from gridclear.app.market.rules import Rules


def price_faults(item: Item, rules: Rules) -> list[Fault]:
    """Prices beyond the market's cap and floor, and lump sums beyond an hour's full output at them."""
    if rules.price_cap is None and rules.price_floor is None:
        return []
    cap = math.inf if rules.price_cap is None else rules.price_cap
    floor = -math.inf if rules.price_floor is None else rules.price_floor
    faults = []
    for at, price in _prices(item):
        faults += _above(at, price, cap, "is above the market's price cap of {:,g} $/MWh")
        faults += _below(at, price, floor, "is below the market's price floor of {:,g} $/MWh")
    # Series of unequal lengths are refused for that.
    if (
        isinstance(item, ThermalOffer)
        and len(lengths := {len(v) for _, v in listed_series(item)} or {1}) == 1
    ):
        faults += _lump_sum_faults(item, lengths.pop(), cap, floor)
    return faults


def capacity_faults(item: Item, capacity_mw: float, periods: int) -> list[Fault]:
    """MW beyond the registered capacity, in either direction. Series must have their right length."""
    beyond = "is beyond the registered capacity of {:,g} MW"
    faults = [fault for at, mw in _powers(item) for fault in _above(at, np.abs(mw), capacity_mw, beyond)]
    if isinstance(item, Bid) and item.steps and not faults:
        total = sum((by_period(step.mw, periods) for step in item.steps), by_period(item.demand_mw, periods))
        faults += _above(("steps",), total, capacity_mw, "with `demand_mw`, " + beyond)
    return faults


def _prices(item: Item) -> Iterator[tuple[Location, Any]]:
    if isinstance(item, ThermalOffer):
        yield from ((("segments", k, "price"), segment.price) for k, segment in enumerate(item.segments))
    if isinstance(item, Bid):
        yield from ((("steps", k, "price"), step.price) for k, step in enumerate(item.steps))
    if isinstance(item, RenewableOffer):
        yield from _named(item, "price")
    if isinstance(item, StorageOffer):
        yield from _named(item, "charge_price", "discharge_price")
    if isinstance(item, ThermalOffer | StorageOffer):
        yield from (((*at, "price"), offer.price) for at, offer in _named(item, "reserve_up", "reserve_down"))


def _lump_sum_faults(unit: ThermalOffer, periods: int, cap: float, floor: float) -> list[Fault]:
    """Only what the unit can deliver counts: not what a derate or an outage takes away."""
    edges, available = unit.edges_mw(periods), by_period(unit.available, periods) > 0
    size = np.maximum(abs(edges[0]), abs(np.minimum(edges[-1], by_period(unit.max_mw, periods)))).clip(
        min=1e-6
    )
    # A pump's cost at its minimum is negative: it is what the pump bids for its load.
    least = np.minimum(floor * size, np.where(edges[0] < 0, cap, 0) * edges[0])
    hourly = np.where(available, by_period(unit.min_load_cost, periods), 0)
    too_high = "is above ${:,.0f}, an hour's full output at the price cap"
    faults = _above(("min_load_cost",), hourly, cap * size, too_high)
    faults += _below(
        ("min_load_cost",), hourly, least, "is below ${:,.0f}, the least that the price limits allow"
    )
    steps = [(("startup_steps", k, "cost"), step.cost) for k, step in enumerate(unit.startup_steps)]
    for at, cost in [*_named(unit, "startup_cost", "shutdown_cost"), *steps]:
        faults += _above(at, cost, cap * (size[available] if available.any() else size).max(), too_high)
    return faults


def _powers(item: Item) -> Iterator[tuple[Location, Any]]:
    if isinstance(item, ThermalOffer):
        yield from _named(item, "min_mw")
        yield from ((("segments", k, "up_to_mw"), part.up_to_mw) for k, part in enumerate(item.segments))
    if isinstance(item, RenewableOffer):
        yield from _named(item, "forecast_mw")
    if isinstance(item, StorageOffer):
        yield from _named(item, "charge_mw", "discharge_mw")
    if isinstance(item, Bid):
        yield from _named(item, "demand_mw")
    if isinstance(item, Uncertainty):
        yield from _named(item, "bound_mw", "up_mw", "down_mw")


def _named(item: Item, *names: str) -> Iterator[tuple[Location, Any]]:
    return (((name,), value) for name in names if (value := getattr(item, name)) is not None)


def _above(at: Location, series: Any, limit: float | Array, cause: str) -> list[Fault]:
    return _first(at, series, limit, np.greater, cause)


def _below(at: Location, series: Any, limit: float | Array, cause: str) -> list[Fault]:
    return _first(at, series, limit, np.less, cause)


def _first(at: Location, series: Any, limit: float | Array, beyond: np.ufunc, cause: str) -> list[Fault]:
    if not (wrong := np.atleast_1d(beyond(series, limit))).any():
        return []
    t, when = first_period(wrong)
    value, limit = (np.broadcast_to(numbers, wrong.shape).item(t) for numbers in (series, limit))
    return [Fault(at, cause.format(limit) + when, value)]
