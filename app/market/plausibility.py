"""Checks on a day's submissions that need no clearing: against recent days, and supply against demand."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridclear.app.market.fields import Array, Indices, Model, by_period
from gridclear.app.market.item import Collection, Item
from gridclear.app.market.offers import BaseOffer, RenewableOffer, ThermalOffer, whole_periods
from gridclear.app.market.positions import Bid, Uncertainty
from gridclear.app.market.products import ReserveProduct, counted_toward

_TOLERANCE_MW = 0.001
#: In MW or $/MWh. A smaller change is not worth holding a day for, whatever its ratio.
_LEAST_CHANGE = 5.0

#: For each figure, the share of the recent days' lowest and of their highest beyond which it is unusual.
#: Weather moves forecasts and their errors severalfold, so only a slip of the keyboard shows in those.
_USUAL = {
    "total demand, mean MW": (0.8, 1.25),
    "demand, mean MW": (0.5, 2.0),
    "demand, peak MW": (0.5, 2.0),
    "capacity, MW": (0.5, 2.0),
    "cost at full output, $/MWh": (1 / 3, 3.0),
    "forecast, peak MW": (0.0, 10.0),
    "bound, peak MW": (0.0, 10.0),
}

#: Participant, collection, id and figure. The first three are None for the whole market.
_Key = tuple[str | None, Collection | None, str | None, str]


@dataclass(frozen=True)
class SubmittedDay:
    items: Sequence[Item]
    periods: int
    period_hours: float


class Unusual(Model):
    participant: str | None
    """Null, like `collection` and `id`, for a figure of the whole market."""
    collection: Collection | None
    id: str | None
    figure: str
    value: float
    recent_lowest: float
    recent_highest: float


class Imbalance(Model):
    period: int
    kind: Literal["shortfall", "surplus"]
    """Fixed demand above all that is offered, or output that cannot be refused above all demand."""
    mw: float


def unusual_figures(today: SubmittedDay, recent: Sequence[SubmittedDay]) -> list[Unusual]:
    seen = defaultdict(list)
    for day in recent:
        for key, value in _figures(day):
            seen[key].append(value)
    found = []
    for key, value in _figures(today):
        if key not in seen:
            continue
        participant, collection, item_id, figure = key
        lowest, highest = min(seen[key]), max(seen[key])
        down, up = _USUAL[figure]
        floor = lowest - max((1 - down) * abs(lowest), _LEAST_CHANGE)
        ceiling = highest + max((up - 1) * abs(highest), _LEAST_CHANGE)
        if not floor <= value <= ceiling:
            found.append(
                Unusual(
                    participant=participant,
                    collection=collection,
                    id=item_id,
                    figure=figure,
                    value=round(value, 3),
                    recent_lowest=round(lowest, 3),
                    recent_highest=round(highest, 3),
                )
            )
    return found


def imbalances(day: SubmittedDay) -> list[Imbalance]:
    """Where no schedule can balance, whatever the lines, the ramps and the reserve."""
    least, most = np.zeros(day.periods), np.zeros(day.periods)
    for item in day.items:
        if isinstance(item, BaseOffer):
            low, high = _injection_range_mw(item, day)
            least, most = least + low, most + high
        elif isinstance(item, Bid):
            least -= _whole_demand_mw(item, day.periods)
            most -= by_period(item.demand_mw, day.periods)
    return [
        Imbalance(period=t + 1, kind="shortfall" if most[t] < 0 else "surplus", mw=round(mw, 3))
        for t, mw in enumerate(np.maximum(-most, least).tolist())
        if mw > _TOLERANCE_MW
    ]


def unbalanced_islands(
    day: SubmittedDay, buses: Sequence[str], regions: Indices
) -> dict[tuple[str, ...], list[int]]:
    """By the buses of a part that is cut off, the periods in which it cannot balance by itself.

    `regions` is [period, bus], with one number for the buses that are joined.
    """
    apart: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for t in np.flatnonzero(np.ptp(regions, axis=1)).tolist():
        for region in np.unique(regions[t]):
            apart[tuple(buses[m] for m in np.flatnonzero(regions[t] == region).tolist())].append(t + 1)
    found = {}
    for island, periods in apart.items():
        inside = set(island)
        items = [item for item in day.items if getattr(item, "bus", None) in inside]
        if wrong := [gap.period for gap in imbalances(replace(day, items=items)) if gap.period in periods]:
            found[island] = wrong
    return found


def product_shortfalls_mw(
    day: SubmittedDay, products: Sequence[ReserveProduct]
) -> dict[str, dict[int, float]]:
    """By product and period, what is lacking even if each eligible offer gave its whole range to it."""
    reached = counted_toward(products)
    lacking = {product.id: by_period(product.requirement_mw, day.periods) for product in products}
    for offer in day.items:
        if not isinstance(offer, BaseOffer) or not offer.products:
            continue
        caps: dict[str, Array] = defaultdict(lambda: np.zeros(day.periods))
        for name, terms in offer.products.items():
            for product in reached[name] if reached[name][0].covers(offer.bus) else ():
                caps[product.id] += by_period(terms.cap_mw, day.periods)
        low, high = offer.output_range_mw(day.periods)
        for name, cap_mw in caps.items():
            lacking[name] -= np.minimum(cap_mw, (high - low) * offer.availability(day.periods))
    short = {
        name: {t + 1: mw for t, mw in enumerate(series.tolist()) if mw > _TOLERANCE_MW}
        for name, series in lacking.items()
    }
    return {name: periods for name, periods in short.items() if periods}


def _injection_range_mw(offer: BaseOffer, day: SubmittedDay) -> tuple[Array, Array]:
    low, high = offer.output_range_mw(day.periods)
    if not isinstance(offer, ThermalOffer):
        return low, high
    may_run, must_run = offer.availability(day.periods), by_period(offer.must_run, day.periods) > 0
    if offer.initial_hours < 0:
        may_run[: whole_periods(offer.min_down_hours + offer.initial_hours, day.period_hours)] = False
    else:
        held = whole_periods(offer.min_up_hours - offer.initial_hours, day.period_hours)
        must_run[:held] |= np.logical_and.accumulate(may_run)[:held]
    return (
        np.where(must_run, low, np.minimum(low, 0) * may_run),
        np.where(must_run, high, np.maximum(high, 0) * may_run),
    )


def _whole_demand_mw(bid: Bid, periods: int) -> Array:
    return by_period(bid.demand_mw, periods) + sum(by_period(step.mw, periods) for step in bid.steps)


def _figures(day: SubmittedDay) -> Iterator[tuple[_Key, float]]:
    total_mw = 0.0
    for item in day.items:
        for figure, value in _item_figures(item, day.periods):
            yield (item.participant, item.collection, item.id, figure), float(value)
        if isinstance(item, Bid):
            total_mw += _whole_demand_mw(item, day.periods).clip(min=0).mean()
    yield (None, None, None, "total demand, mean MW"), float(total_mw)


def _item_figures(item: Item, periods: int) -> Iterator[tuple[str, float]]:
    if isinstance(item, Bid):
        demand_mw = _whole_demand_mw(item, periods)
        yield "demand, mean MW", demand_mw.mean()
        yield "demand, peak MW", np.abs(demand_mw).max()
    elif isinstance(item, Uncertainty):
        yield "bound, peak MW", np.max(item.bounds_mw(periods))
    elif isinstance(item, RenewableOffer):
        yield "forecast, peak MW", by_period(item.forecast_mw, periods).max()
    elif isinstance(item, ThermalOffer):
        edges = item.edges_mw(periods)
        yield "capacity, MW", np.abs(edges).max()
        hourly = by_period(item.min_load_cost, periods)
        for segment, width in zip(item.segments, np.diff(edges, axis=0), strict=True):
            hourly = hourly + by_period(segment.price, periods) * width
        if edges[-1].sum() > 0:
            yield "cost at full output, $/MWh", hourly.sum() / edges[-1].sum()
    elif isinstance(item, BaseOffer):
        yield "capacity, MW", np.abs(item.output_range_mw(periods)).max()
