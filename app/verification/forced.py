"""The loss that an offer may claim when its self-forced periods are left out, in exact fractions."""

import math
from collections.abc import Callable
from fractions import Fraction

from gridclear.app.market.offers import Offer, RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.result import OfferAward
from gridclear.app.verification.storage import final_levels_mwh

_SLACK_MW = Fraction(1, 10**6)
_INSTANT_PERIODS = Fraction(1, 10**9)


def claimable_cents(
    offer: Offer,
    award: OfferAward,
    minutes: int,
    revenue_cents: Callable[[int], int],
    held_by_market: bool = False,
) -> Fraction | None:
    """None where the whole day's loss stands. `revenue_cents` takes a period, counted from 0."""
    hours, day = Fraction(minutes, 60), set(range(len(award.mw)))
    match offer:
        case StorageOffer():
            low, high = final_levels_mwh(offer)
            keeps_its_level = low <= offer.initial_mwh <= high and not offer.standing_loss_per_hour
            return None if keeps_its_level else Fraction(0)
        case RenewableOffer():
            forced = {t for t in day if _figure(offer.min_mw, t) > 0}
            if not forced:
                return None
            cost = hours * sum(_figure(offer.price, t) * _figure(award.mw, t) for t in day - forced)
        case ThermalOffer():
            on = {t for t in day if award.committed and award.committed[t]}
            forced, inherited = _forced(offer, on, len(day), hours)
            if not forced and offer.initial_hours < 0:
                return None
            cost = _starts_and_stops(offer, on, len(day), hours)
            cost -= _starts_and_stops(offer, forced, len(day), hours)
            if held_by_market:
                forced -= {t for t in inherited if not _figure(offer.must_run, t)}
            cost += hours * sum(_running_cost(offer, award, t) for t in on - forced)
    cost += hours * sum(_reserve_cost(offer, award, t) for t in day - forced)
    return 100 * cost - sum(revenue_cents(t) for t in day - forced)


def _forced(offer: ThermalOffer, on: set[int], periods: int, hours: Fraction) -> tuple[set[int], set[int]]:
    """The forced periods, and those of them that the initial state alone forces.

    Each forced stretch grows until the unit could stop. Period −1 stands for the day before.
    """

    def count(duration: Fraction) -> int:
        return math.ceil(duration / hours - _INSTANT_PERIODS)

    min_up, min_down = count(_figure(offer.min_up_hours)), count(_figure(offer.min_down_hours))
    forced = {-1} if offer.initial_hours > 0 else set()
    on = on | forced

    def grow(t: int) -> None:
        begin = _first_of(forced, t)
        up_hours = _figure(offer.min_up_hours) - _figure(offer.initial_hours)
        free_from = count(up_hours) if begin < 0 else begin + min_up
        while t + 1 in on and (t + 1 < free_from or _above_stop_limit(offer, begin, t, hours)):
            t += 1
            forced.add(t)

    if forced:
        grow(-1)
    inherited = forced - {-1}
    for t in sorted(t for t in on if t >= 0 and _figure(offer.must_run, t)):
        if t in forced:
            continue
        start, stop = _first_of(on, t), min(set(range(t, periods + 1)) - on)
        begin = t
        if t - 1 not in forced and stop < periods and _figure(offer.available, stop):
            begin = max(start, min(t, stop - min_up))
        earlier = max((k for k in forced if k >= start), default=None)
        if earlier is not None and begin - earlier - 1 < min_down:
            begin = earlier
        forced.update(range(begin, t + 1))
        grow(t)
    return forced - {-1}, inherited


def _first_of(periods: set[int], t: int) -> int:
    """Where the unbroken stretch that holds `t` begins."""
    while t - 1 in periods:
        t -= 1
    return t


def _above_stop_limit(offer: ThermalOffer, begin: int, t: int, hours: Fraction) -> bool:
    """Whether the unit, ramping down as fast as it can from `begin`, is still too high in `t` to stop."""
    ramp = math.inf if offer.ramp_down_mw_per_hour is None else _figure(offer.ramp_down_mw_per_hour) * hours
    level = _figure(offer.initial_mw) if begin < 0 else -math.inf
    for k in range(max(begin, 0), t + 1):
        tops = [offer.segments[-1].up_to_mw if offer.segments else offer.min_mw, offer.max_mw]
        highest = min(_figure(top, k) for top in tops if top is not None)
        level = max(_figure(offer.min_mw, k), min(level - ramp, highest))
    minimum = _figure(offer.min_mw, max(t, 0))
    default = minimum if minimum > 0 else ramp
    return level - _SLACK_MW > (default if offer.shutdown_mw is None else _figure(offer.shutdown_mw))


def _running_cost(offer: ThermalOffer, award: OfferAward, t: int) -> Fraction:
    """$ an hour."""
    edges = [_figure(mw, t) for mw in (offer.min_mw, *(segment.up_to_mw for segment in offer.segments))]
    cost = _figure(offer.min_load_cost, t)
    for k, segment in enumerate(offer.segments):
        cost += _figure(segment.price, t) * (
            sorted([edges[k], _figure(award.mw, t), edges[k + 1]])[1] - edges[k]
        )
    return cost


def _reserve_cost(offer: Offer, award: OfferAward, t: int) -> Fraction:
    """$ an hour."""
    cost = sum(
        (_figure(offer.products[name].price, t) * _figure(mw, t) for name, mw in award.products.items()),
        Fraction(0),
    )
    if offer.reserve_up:
        cost += _figure(offer.reserve_up.price, t) * abs(_figure(award.reserve_up_mw, t))
    if offer.reserve_down:
        cost += _figure(offer.reserve_down.price, t) * abs(_figure(award.reserve_down_mw, t))
    return cost


def _starts_and_stops(offer: ThermalOffer, on: set[int], periods: int, hours: Fraction) -> Fraction:
    on = on | ({-1} if offer.initial_hours > 0 else set())
    cost = _figure(offer.shutdown_cost) * sum(t + 1 not in on and t + 1 < periods for t in on)
    for t in on:
        if t >= 0 and t - 1 not in on:
            last = max((k for k in on if k < t), default=None)
            off = t * hours - _figure(offer.initial_hours) if last is None else (t - last - 1) * hours
            off += _INSTANT_PERIODS * hours
            steps = (step.cost for step in offer.startup_steps if _figure(step.hours_off) <= off)
            cost += _figure(max([offer.startup_cost, *steps]))
    return cost


def _figure(series: float | list[float] | list[bool], t: int = 0) -> Fraction:
    """As it is written in the file."""
    return Fraction(str(float(series[t] if isinstance(series, list) else series)))
