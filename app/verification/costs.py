"""The cost of the day, its lower bound and its status."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.positions import Bid
from gridclear.app.market.result import OfferAward
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import HALF_CENT, PRINTED

#: The share of a cost that the solver's own tolerances can move it by.
_SOLVER_SHARE = 1e-8


def award_cost_faults(
    offer_id: str, award: OfferAward, parts: Sequence[tuple[float, float]]
) -> Iterator[str]:
    """Compare an award's cost with its parts, each a cost and how far rounding can move it."""
    yield from _sum_faults(f"offer {offer_id}'s award", award.cost, parts)


def priced_demand_mw(day: CheckedDay) -> Array:
    """By bid, what it is served beyond its fixed demand net of its share of the shed."""
    buses, sheddable_mw = day.buses_of(day.case.bids), np.maximum(day.fixed_mw, 0)
    at_bus_mw = day.by_bus(day.case.bids, sheddable_mw)[buses]
    share = np.divide(sheddable_mw, at_bus_mw, out=np.zeros_like(at_bus_mw), where=at_bus_mw > 0)
    return day.served_mw - day.fixed_mw + share * day.shortage_mw["shed"][buses]


def cleared_steps(bid: Bid, priced_mw: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The price, the size and the MW served of a bid's steps, from each period's dearest down."""
    if not bid.steps:
        return
    prices = np.array([by_period(step.price, len(priced_mw)) for step in bid.steps])
    order = np.argsort(-prices, axis=0)
    sizes_mw = np.take_along_axis(np.array([by_period(s.mw, len(priced_mw)) for s in bid.steps]), order, 0)
    served_mw = np.clip(priced_mw - (np.cumsum(sizes_mw, axis=0) - sizes_mw), 0, sizes_mw)
    yield from zip(np.take_along_axis(prices, order, 0), sizes_mw, served_mw, strict=True)


def cost_faults(day: CheckedDay) -> Iterator[str]:
    outcome, rules = day.outcome, day.case.rules
    cost = outcome.cost or 0.0
    parts = [(award.cost, PRINTED) for award in outcome.offers.values()]
    for bid, priced_mw in zip(day.case.bids, priced_demand_mw(day), strict=True):
        for price, _, mw in cleared_steps(bid, priced_mw):
            parts.append((-float(price @ mw) * day.hours, np.abs(price).sum() * day.hours * PRINTED))
    for shortage in outcome.shortages:
        rate = rules.reserve_shortage_price if shortage.kind.startswith("uncovered") else rules.shortage_price
        parts.append(((rate or 0) * shortage.mw * day.hours, (rate or 0) * day.hours * PRINTED))
    unmet = [(rules.overload_price or 0, overload.mw) for overload in outcome.overloads]
    for product in day.case.reserve_products:
        rate = product.shortage_price or rules.reserve_shortage_price or 0
        unmet += [(rate, short_mw) for short_mw in outcome.products[product.id].shortage_mw]
    parts += [(price * unmet_mw * day.hours, price * day.hours * PRINTED) for price, unmet_mw in unmet]
    # The cost may come from unrounded figures, and then it differs as much as the awards' costs can.
    steepest = np.abs(day.lmp).max() + (rules.shortage_price or 0) + (rules.reserve_shortage_price or 0)
    steepest += rules.overload_price or 0
    parts.append((0, steepest * day.periods * day.hours * PRINTED))
    yield from _sum_faults("the schedule", cost, parts)

    if outcome.lower_bound is None:
        if outcome.status == "optimal" or outcome.gap is not None:
            yield "the result claims a gap or an optimum, but has no lower bound"
        return
    unproven, slack = cost - outcome.lower_bound, HALF_CENT + PRINTED * abs(cost)
    if unproven < -slack:
        yield f"the lower bound of {outcome.lower_bound:.2f} is above the cost of {cost:.2f}"
    elif abs(cost) > HALF_CENT and (outcome.gap is None or abs(outcome.gap * abs(cost) - unproven) > slack):
        yield f"the cost and the lower bound give a gap of {unproven / abs(cost):.6g}, not {outcome.gap}"
    if outcome.status == "optimal" and unproven > rules.gap * abs(cost) + slack:
        yield f"the status is optimal, but ${unproven:.2f} is unproven, more than the gap of {rules.gap:g}"


def _sum_faults(name: str, stated: float, parts: Sequence[tuple[float, float]]) -> Iterator[str]:
    cost = sum(part for part, _ in parts)
    if abs(stated - cost) > HALF_CENT + sum(slack + _SOLVER_SHARE * abs(part) for part, slack in parts):
        yield f"{name} costs {cost:.2f}, not {stated:.2f}"
