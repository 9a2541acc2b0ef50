"""A reconciled result's readings, and how far they lie beyond the declarations, in exact fractions."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from gridclear.app.market.actuals import Actuals
from gridclear.app.market.case import Case
from gridclear.app.market.fields import MAX_MW, OPERATOR, by_period
from gridclear.app.market.offers import RenewableOffer
from gridclear.app.market.result import Result

#: Participant, bus, period, and 1 for up or −1 for down.
_Side = tuple[str, str, int, int]


def actuals_faults(case: Case, result: Result) -> Iterator[str]:
    if result.actuals is None:
        return
    if case.rules.coverage is None or case.rules.scheme != "robust" or result.status == "infeasible":
        yield "the result has actuals, but only a robust schedule with a coverage is reconciled"
    renewables = {offer.id for offer in case.offers if isinstance(offer, RenewableOffer)}
    known = {("offers", name) for name in renewables} | {("bids", bid.id) for bid in case.bids}
    submitted = {(item.collection, item.id) for item in (*case.offers, *case.bids)}
    for one in result.actuals.unsubmitted:
        if (one.collection, one.id) in submitted or one.id in getattr(result.actuals, one.collection):
            yield f"{one.id} is listed as unsubmitted, but is in the case or is listed twice"
        if one.bus not in result.buses or one.participant == OPERATOR:
            yield f"the unsubmitted {one.id} is not a participant's at a bus of the case"
        submitted.add((one.collection, one.id))
        known.add((one.collection, one.id))
    for (collection, name), readings in result.actuals.by_meter().items():
        least = 0 if collection == "offers" else -MAX_MW
        if (collection, name) not in known:
            yield f"the actuals name {name}, which is not a bid or a renewable of the case"
        elif len(readings) != case.periods:
            yield f"{name} has {len(readings)} readings for {case.periods} periods"
        elif not all(mw is None or least <= mw <= MAX_MW for mw in readings):
            yield f"{name} has a reading that is out of range"


def reading_faults(result: Result, metered: Actuals) -> Iterator[str]:
    """Where a result's readings are not the meters'."""
    if result.actuals is None:
        yield "the result is not reconciled"
        return
    used, read, blank = result.actuals.by_meter(), metered.by_meter(), [None] * result.periods
    for key in sorted(used.keys() | read.keys()):
        for period, pair in enumerate(zip(used.get(key, blank), read.get(key, blank), strict=True), start=1):
            if pair[0] != pair[1]:
                ours, theirs = ("missing" if mw is None else f"{mw} MW" for mw in pair)
                yield f"{key[1]}'s reading in period {period} is {ours}, but in the file it is {theirs}"


def beyond_bounds(case: Case, actuals: Actuals) -> dict[_Side, Fraction]:
    """The MW by which each participant passed its bound, wherever it did and no reading is missing."""
    beyond: defaultdict[_Side, Fraction] = defaultdict(Fraction)
    unread = set()
    metered = [(bid.participant, bid.bus, bid.demand_mw, actuals.bids.get(bid.id), 1) for bid in case.bids]
    metered += [
        (offer.participant, offer.bus, offer.forecast_mw, actuals.offers.get(offer.id), -1)
        for offer in case.offers
        if isinstance(offer, RenewableOffer)
    ]
    metered += [
        (one.participant, one.bus, 0.0, one.actual_mw, 1 if one.collection == "bids" else -1)
        for one in actuals.unsubmitted
    ]
    for participant, bus, submitted, readings, sign in metered:
        for period, mw in enumerate(by_period(submitted, case.periods).tolist(), start=1):
            if readings is None or readings[period - 1] is None:
                unread.add((participant, bus, period))
                continue
            rise = Fraction(str(readings[period - 1])) - Fraction(str(mw))
            beyond[participant, bus, period, sign] += rise
            beyond[participant, bus, period, -sign] -= rise
    for declaration in case.uncertainties:
        for sign, bound in zip((1, -1), declaration.bounds_mw(case.periods), strict=True):
            for period, mw in enumerate(bound.tolist(), start=1):
                beyond[declaration.participant, declaration.bus, period, sign] -= Fraction(str(mw))
    return {side: mw for side, mw in beyond.items() if mw > 0 and side[:3] not in unread}
