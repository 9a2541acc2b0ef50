"""The periods in which an offer's own terms kept it running, and what the other periods cost it."""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby

from gridclear.app.market.fields import by_period
from gridclear.app.market.offers import Offer, RenewableOffer, StorageOffer, ThermalOffer, whole_periods
from gridclear.app.market.result import OfferAward
from gridclear.app.settlement.money import over, printed

_ROUNDING_MW = 1e-6
# Five minutes are no decimal share of an hour, so carried hours can fall a hair short of a start-up step.
_ROUNDING_PERIODS = Decimal("1e-9")


def forced_periods(offer: Offer, award: OfferAward, hours: float) -> list[bool]:
    periods = len(award.mw)
    match offer:
        case ThermalOffer():
            return _Unit(offer, award.committed or [], hours).forced()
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
            return (
                over(minutes, hourly)
                + _switching_cost(offer, on, minutes)
                - _switching_cost(offer, forced, minutes)
            )
        case RenewableOffer():
            return over(minutes, hourly + sum(_at(offer.price, t) * printed(award.mw[t]) for t in free))
        case StorageOffer():
            return printed(award.cost) if free else Decimal(0)


class _Unit:
    def __init__(self, offer: ThermalOffer, on: Sequence[bool], hours: float) -> None:
        periods = len(on)
        self.offer, self.on, self.hours = offer, on, hours
        self.min_mw, self.max_mw = offer.output_range_mw(periods)
        self.must_run, self.available = by_period(offer.must_run, periods) > 0, offer.availability(periods)
        self.ramp_mw = (
            math.inf if offer.ramp_down_mw_per_hour is None else offer.ramp_down_mw_per_hour * hours
        )
        self.min_up = whole_periods(offer.min_up_hours, hours)
        self.min_down = whole_periods(offer.min_down_hours, hours)

    def forced(self) -> list[bool]:
        forced, first = [False] * len(self.on), 0
        for on, run in groupby(self.on):
            end = first + len(list(run))
            for t in self._forced_in_run(first, end) if on else ():
                forced[t] = True
            first = end
        return forced

    def _forced_in_run(self, first: int, end: int) -> list[int]:
        found: list[int] = []
        # The period after the last forced one, the end of the minimum up time, and the least output so far.
        released, held_until, least_mw = None, 0, -math.inf
        if first == 0 and self.offer.initial_hours > 0:
            released, least_mw = 0, self.offer.initial_mw
            held_until = whole_periods(self.offer.min_up_hours - self.offer.initial_hours, self.hours)
        for t in range(first, end):
            held = released == t and (t < held_until or least_mw > self._stop_limit_mw(t) + _ROUNDING_MW)
            if not held and not self.must_run[t]:
                continue
            begin = t if released == t else max(self._latest_start(t, end), first)
            if released is not None and begin - released < max(self.min_down, 1):
                begin = released
            else:
                held_until, least_mw = begin + self.min_up, -math.inf
            for k in range(begin, t + 1):
                least_mw = max(self.min_mw[k], min(least_mw - self.ramp_mw, self.max_mw[k]))
                found.append(k)
            released = t + 1
        return found

    def _latest_start(self, t: int, end: int) -> int:
        """For a `must_run` period. The clearing may have placed the minimum up time before it."""
        stops_freely = end < len(self.on) and self.available[end]
        return min(t, end - self.min_up) if stops_freely else t

    def _stop_limit_mw(self, t: int) -> float:
        """The most output from which it can be off in period `t`."""
        if self.offer.shutdown_mw is not None:
            return self.offer.shutdown_mw
        min_mw = self.min_mw.item(max(t - 1, 0))
        return min_mw if min_mw > 0 else self.ramp_mw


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
