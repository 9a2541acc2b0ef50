"""What keeps one absurd but well-formed submission from wrecking everyone's clearing."""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import Array, Location, Quantity, by_period, listed_series
from gridclear.app.market.item import Item, first_period
from gridclear.app.market.offers import BaseOffer
from gridclear.app.market.rules import Rules


def price_faults(item: Item, rules: Rules) -> list[Fault]:
    """Prices beyond the market's cap and floor, and lump sums beyond an hour's full output at them."""
    if rules.price_cap is None and rules.price_floor is None:
        return []
    cap = math.inf if rules.price_cap is None else rules.price_cap
    floor = -math.inf if rules.price_floor is None else rules.price_floor
    faults = []
    for at, price in item.figures(Quantity.PRICE):
        faults += above(at, price, cap, "is above the market's price cap of {:,g} $/MWh")
        faults += below(at, price, floor, "is below the market's price floor of {:,g} $/MWh")
    # Series of unequal lengths are refused for that.
    if isinstance(item, BaseOffer) and len(lengths := {len(v) for _, v in listed_series(item)} or {1}) == 1:
        faults += _lump_sum_faults(item, lengths.pop(), cap, floor)
    return faults


def capacity_faults(item: Item, capacity_mw: float, periods: int) -> list[Fault]:
    """MW beyond the registered capacity, in either direction. Series must have their right length."""
    beyond = "is beyond the registered capacity of {:,g} MW"
    powers = item.figures(Quantity.POWER)
    faults = [fault for at, mw in powers for fault in above(at, np.abs(mw), capacity_mw, beyond)]
    for at, other, total in () if faults else item.sums_mw(periods):
        faults += above(at, total, capacity_mw, f"with `{other}`, {beyond}")
    return faults


def _lump_sum_faults(offer: BaseOffer, periods: int, cap: float, floor: float) -> Iterator[Fault]:
    """Only what the offer can deliver counts: not what a derate or an outage takes away."""
    (low, high), available = offer.output_range_mw(periods), offer.availability(periods)
    size = np.maximum(abs(low), abs(high)).clip(min=1e-6)
    # A pump's cost at its minimum is negative: it is what the pump bids for its load.
    least = np.minimum(floor * size, np.where(low < 0, cap, 0) * low)
    too_high = "is above ${:,.0f}, an hour's full output at the price cap"
    for at, cost in offer.figures(Quantity.HOURLY_COST):
        hourly = np.where(available, by_period(cost, periods), 0)
        yield from above(at, hourly, cap * size, too_high)
        yield from below(at, hourly, least, "is below ${:,.0f}, the least that the price limits allow")
    for at, cost in offer.figures(Quantity.COST):
        yield from above(at, cost, cap * (size[available] if available.any() else size).max(), too_high)


def above(at: Location, series: Any, limit: float | Array, cause: str) -> list[Fault]:
    return _first(at, series, limit, operator.gt, cause)


def below(at: Location, series: Any, limit: float | Array, cause: str) -> list[Fault]:
    return _first(at, series, limit, operator.lt, cause)


def _first(
    at: Location, series: Any, limit: float | Array, beyond: Callable[[Any, Any], Any], cause: str
) -> list[Fault]:
    # Most figures are single numbers, for which NumPy is slow.
    if isinstance(series, float) and isinstance(limit, float) and not beyond(series, limit):
        return []
    if not (wrong := np.atleast_1d(beyond(np.asarray(series), limit))).any():
        return []
    t, when = first_period(wrong)
    value, limit = (np.broadcast_to(numbers, wrong.shape).item(t) for numbers in (series, limit))
    return [Fault(at, cause.format(limit) + when, value)]
