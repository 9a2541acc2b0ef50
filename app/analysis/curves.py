"""An offer or a bid as steps of price against MW."""

from collections import defaultdict
from typing import Any, NamedTuple

from gridclear.app.market.fields import by_period
from gridclear.app.market.item import Item
from gridclear.app.market.offers import RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.positions import Bid


class Step(NamedTuple):
    from_mw: float
    to_mw: float
    price: float


def curves_of(item: Item, periods: int) -> dict[tuple[Step, ...], list[int]]:
    """Each distinct curve, with the periods that have it. A period with no priced MW has none."""
    found = defaultdict(list)
    for t in range(periods):
        if curve := tuple(step for step in _steps(item, t) if step.to_mw > step.from_mw):
            found[curve].append(t + 1)
    return found


def demand_range_mw(bid: Bid, periods: int) -> tuple[Any, Any]:
    """The fixed demand by period, and that with all the priced steps."""
    fixed = by_period(bid.demand_mw, periods)
    return fixed, fixed + sum(by_period(step.mw, periods) for step in bid.steps)


def _steps(item: Item, t: int) -> list[Step]:
    def at(series: Any) -> Any:
        return series[t] if isinstance(series, list) else series

    steps = []
    match item:
        case ThermalOffer() if at(item.available):
            begins, derate = at(item.min_mw), at(item.max_mw)
            for segment in item.segments:
                ends = at(segment.up_to_mw) if derate is None else min(at(segment.up_to_mw), derate)
                steps.append(Step(begins, ends, at(segment.price)))
                begins = ends
        case RenewableOffer():
            steps.append(Step(at(item.min_mw), at(item.forecast_mw), at(item.price)))
        case StorageOffer():
            # Charging has a cost, so it is worth the same as buying at minus that price.
            steps.append(Step(-at(item.charge_mw), 0, -at(item.charge_price)))
            steps.append(Step(0, at(item.discharge_mw), at(item.discharge_price)))
        case Bid():
            begins = at(item.demand_mw)
            for step in sorted(item.steps, key=lambda one: -at(one.price)):
                steps.append(Step(begins, begins + at(step.mw), at(step.price)))
                begins += at(step.mw)
    return steps
