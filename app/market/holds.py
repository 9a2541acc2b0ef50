"""A unit's hold: the first periods of a day, in which its initial state keeps it on."""

import numpy as np

from gridclear.app.market.fields import Model, by_period
from gridclear.app.market.offers import ThermalOffer, whole_periods

_ROUNDING_MW = 1e-6
_ROUNDING_USD = 1e-6


class HoldTerms(Model):
    """What decides a hold's length and cost, as a unit offered it for one period."""

    edges_mw: list[float]
    """The minimum output, and the end of each segment."""
    hourly_costs: list[float]
    """$ an hour at each edge."""
    min_up_hours: float
    ramp_down_mw_per_hour: float | None
    shutdown_mw: float | None

    def cost_at(self, mw: float) -> float:
        return float(np.interp(mw, self.edges_mw, self.hourly_costs))


def hold_terms(offer: ThermalOffer, periods: int, t: int) -> HoldTerms:
    edges = offer.edges_mw(periods)[:, t]
    prices = np.array([by_period(segment.price, periods)[t] for segment in offer.segments])
    costs = np.cumsum([by_period(offer.min_load_cost, periods)[t], *(prices * np.diff(edges))])
    limits = offer.model_dump(include={"min_up_hours", "ramp_down_mw_per_hour", "shutdown_mw"})
    return HoldTerms(edges_mw=edges.tolist(), hourly_costs=costs.tolist(), **limits)


def hold_mw(offer: ThermalOffer, periods: int, hours: float) -> list[float]:
    """The least output in each period of the hold, which lasts until the unit may stop."""
    if offer.initial_hours < 0:
        return []
    low, high = offer.output_range_mw(periods)
    _, stop_mw = offer.switching_limits_mw(periods, hours)
    ramp_mw = _or_unlimited(offer.ramp_down_mw_per_hour) * hours
    up_until = whole_periods(offer.min_up_hours - offer.initial_hours, hours)
    levels, mw = [], offer.initial_mw
    for t in range(periods):
        if t >= up_until and mw <= stop_mw[max(t - 1, 0)] + _ROUNDING_MW:
            break
        mw = max(low.item(t), min(mw - ramp_mw, high.item(t)))
        levels.append(mw)
    return levels


def is_held_on_terms(offer: ThermalOffer, agreed: HoldTerms, periods: int, hours: float) -> bool:
    """Whether the unit has a hold, and its offer makes that no longer and no dearer than `agreed` did."""
    levels = hold_mw(offer, periods, hours)
    ramp, agreed_ramp = (_or_unlimited(one.ramp_down_mw_per_hour) for one in (offer, agreed))
    if not levels or offer.min_up_hours > agreed.min_up_hours or ramp < agreed_ramp:
        return False
    for t, mw in enumerate(levels):
        offered = hold_terms(offer, periods, t)
        # A lower minimum at the same cost earns less, so it deepens the loss as a higher one may.
        if (
            offered.edges_mw[0] != agreed.edges_mw[0]
            or _stop_limit_mw(offered, hours) < _stop_limit_mw(agreed, hours)
            or offered.cost_at(mw) > agreed.cost_at(mw) + _ROUNDING_USD
        ):
            return False
    return True


def may_hold(terms: HoldTerms, hours_on: float, mw: float, hours: float) -> bool:
    """Whether these terms keep a unit on that ends a day in this state."""
    return hours_on < terms.min_up_hours or mw > _stop_limit_mw(terms, hours) + _ROUNDING_MW


def _stop_limit_mw(terms: HoldTerms, hours: float) -> float:
    if terms.shutdown_mw is not None:
        return terms.shutdown_mw
    min_mw = terms.edges_mw[0]
    return min_mw if min_mw > 0 else _or_unlimited(terms.ramp_down_mw_per_hour) * hours


def _or_unlimited(limit: float | None) -> float:
    return np.inf if limit is None else limit
