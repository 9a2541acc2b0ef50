"""What one replayed day came to."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from itertools import pairwise

from gridclear.app.market.actuals import Actuals, positions_in
from gridclear.app.market.carried_state import State, unit_after
from gridclear.app.market.case import Case
from gridclear.app.market.coverage import Coverage, Trial
from gridclear.app.market.fields import by_period
from gridclear.app.market.offers import RenewableOffer, ThermalOffer
from gridclear.app.market.replay import Realised, ReplayedDay
from gridclear.app.market.result import Result
from gridclear.app.market.statements import EntryKind


def measured(
    day: date, case: Case, day_ahead: Result, actuals: Actuals, real: Case, dispatch: Result
) -> ReplayedDay:
    hours, starts, curtailed_mwh, states = case.period_hours, 0, 0.0, {}
    for offer in real.offers:
        award = dispatch.offers[offer.id]
        if isinstance(offer, ThermalOffer) and award.committed:
            starts += sum(on > was for was, on in pairwise([offer.initial_hours > 0, *award.committed]))
            states[offer.id] = unit_after(offer.initial_hours, award.committed, award.mw[-1], hours)
        elif isinstance(offer, RenewableOffer):
            curtailed_mwh += hours * (by_period(offer.forecast_mw, case.periods) - award.mw).clip(0).sum()
        elif award.stored_mwh:
            states[offer.id] = State(initial_mwh=max(award.stored_mwh[-1], 0.0))
    short_mwh = hours * sum(one.mw for one in dispatch.shortages)
    spilled_mwh = hours * sum(one.mw for one in dispatch.shortages if one.kind == "spill")
    trials = (Trial.of(position, actuals, case.periods) for position in positions_in(case))
    realised = Realised(
        cost=(dispatch.cost or 0) + _reserve_cost(case, day_ahead),
        shortage_cost=short_mwh * (real.rules.shortage_price or 0),
        day_ahead_cost=day_ahead.cost or 0,
        day_ahead_slack=_slack(day_ahead),
        dispatch_slack=_slack(dispatch),
        shed_mwh=short_mwh - spilled_mwh,
        spilled_mwh=spilled_mwh,
        curtailed_mwh=curtailed_mwh,
        starts=starts,
        missing_readings=sum(one.count(None) for one in (*actuals.offers.values(), *actuals.bids.values())),
        coverage=sum((trial.coverage() for trial in trials), Coverage()),
    )
    accounts: dict[str, dict[EntryKind, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for entry in day_ahead.settlement.entries:
        accounts[entry.participant][entry.kind] += entry.amount
    return ReplayedDay(day=day, realised=realised, accounts=accounts, end_states=states)


def _reserve_cost(case: Case, result: Result) -> float:
    """The offered cost of the reserve that was held, which the dispatch no longer sees."""
    cost = 0.0
    for offer in case.offers:
        award = result.offers[offer.id]
        held = [(offer.reserve_up, award.reserve_up_mw), (offer.reserve_down, award.reserve_down_mw)]
        held += [(offer.products[name], mw) for name, mw in award.products.items()]
        cost += sum(abs(float(by_period(terms.price, case.periods) @ mw)) for terms, mw in held if terms)
    return cost * case.period_hours


def _slack(result: Result) -> float:
    return max((result.cost or 0) - (result.lower_bound or 0), 0.0)
