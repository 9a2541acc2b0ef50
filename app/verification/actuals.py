"""A reconciled result's readings, and how far they lie beyond the declarations, in exact fractions."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from gridclear.app.market.actuals import Actuals
from gridclear.app.market.case import Case
from gridclear.app.market.fields import MAX_MW, by_period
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
    for noun, known, table, least in (
        ("renewable", renewables, result.actuals.offers, 0),
        ("bid", {bid.id for bid in case.bids}, result.actuals.bids, -MAX_MW),
    ):
        for name, readings in table.items():
            if name not in known:
                yield f"the actuals name {name}, which is not a {noun} of the case"
            elif len(readings) != case.periods:
                yield f"{noun} {name} has {len(readings)} readings for {case.periods} periods"
            elif not all(mw is None or least <= mw <= MAX_MW for mw in readings):
                yield f"{noun} {name} has a reading that is out of range"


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
