"""The periods in which an offer's own terms kept it running, and what the other periods cost it."""

from collections.abc import Sequence
from decimal import Decimal

from gridclear.app.market.fields import by_period
from gridclear.app.market.forced_runs import forced_unit_periods
from gridclear.app.market.offers import Offer, RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.result import OfferAward
from gridclear.app.settlement.money import over, printed

# Five minutes are no decimal share of an hour, so carried hours can fall a hair short of a start-up step.
_ROUNDING_PERIODS = Decimal("1e-9")


def forced_periods(offer: Offer, award: OfferAward, hours: float, held_by_market: bool = False) -> list[bool]:
    periods = len(award.mw)
    match offer:
        case ThermalOffer():
            return forced_unit_periods(offer, award.committed or [], hours, held_by_market)
        case RenewableOffer():
            return (by_period(offer.min_mw, periods) > 0).tolist()
        case StorageOffer():
            # No one period is to blame for a change of level, and all of them can be used to make it.
            low, high = offer.final_range_mwh
            return [not low <= offer.initial_mwh <= high or offer.standing_loss_per_hour > 0] * periods


def unforced_cost(offer: Offer, award: OfferAward, forced: Sequence[bool], minutes: int) -> Decimal:
    """The award's cost, less what the forced periods alone would have cost."""
    free = [t for t, is_forced in enumerate(forced) if not is_forced]
    hourly = sum((_reserve_cost(offer, award, t) for t in free), Decimal(0))
    match offer:
        case ThermalOffer():
            on = award.committed or []
            hourly += sum(_hourly_cost(offer, award, t) for t in free if on[t])
            # Whoever caused a hold, the unit does not stop and start again within it.
            unavoidable = _switching_cost(offer, forced_unit_periods(offer, on, minutes / 60), minutes)
            return over(minutes, hourly) + _switching_cost(offer, on, minutes) - unavoidable
        case RenewableOffer():
            return over(minutes, hourly + sum(_at(offer.price, t) * printed(award.mw[t]) for t in free))
        case StorageOffer():
            return printed(award.cost) if free else Decimal(0)


def _hourly_cost(offer: ThermalOffer, award: OfferAward, t: int) -> Decimal:
    mw, edge, cost = printed(award.mw[t]), _at(offer.min_mw, t), _at(offer.min_load_cost, t)
    for segment in offer.segments:
        top = _at(segment.up_to_mw, t)
        cost += _at(segment.price, t) * max(min(mw, top) - edge, Decimal(0))
        edge = top
    return cost


def _reserve_cost(offer: Offer, award: OfferAward, t: int) -> Decimal:
    held = [(offer.reserve_up, award.reserve_up_mw), (offer.reserve_down, award.reserve_down_mw)]
    held += [(offer.products[name], mw) for name, mw in award.products.items()]
    return sum((_at(terms.price, t) * abs(printed(mw[t])) for terms, mw in held if terms), Decimal(0))


def _switching_cost(offer: ThermalOffer, on: Sequence[bool], minutes: int) -> Decimal:
    """Of the starts and stops in this commitment."""
    cost, was_on, off_minutes = (
        Decimal(0),
        offer.initial_hours > 0,
        max(-60 * printed(offer.initial_hours), Decimal(0)),
    )
    for is_on in on:
        if was_on and not is_on:
            cost += printed(offer.shutdown_cost)
        elif is_on and not was_on:
            waited = off_minutes + _ROUNDING_PERIODS * minutes
            reached = [step.cost for step in offer.startup_steps if 60 * printed(step.hours_off) <= waited]
            cost += printed(reached[-1] if reached else offer.startup_cost)
        was_on, off_minutes = is_on, Decimal(0) if is_on else off_minutes + minutes
    return cost


def _at(series: float | list[float], t: int) -> Decimal:
    return printed(series[t] if isinstance(series, list) else series)
