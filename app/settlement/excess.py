"""The charge for straying beyond a declaration."""

from collections.abc import Iterator
from decimal import Decimal

from gridclear.app.market.actuals import Actuals, Position, positions_in
from gridclear.app.market.case import Case
from gridclear.app.market.result import BusPrices, Outcome
from gridclear.app.market.rules import Rules
from gridclear.app.market.statements import Entry, EntryKind
from gridclear.app.settlement.money import over, printed, six_decimals, to_cent


def uncertainty_prices(rules: Rules, prices: BusPrices) -> tuple[list[Decimal], list[Decimal]]:
    """Upward and downward. A bound and its excess share one price, or the best bound would move with it."""
    up, down = ([printed(ump) for ump in umps] for umps in (prices.ump_up, prices.ump_down))
    if not rules.charges_excess:
        return up, down
    least = six_decimals(printed(rules.min_uncertainty_price))
    return [max(ump, least) for ump in up], [min(ump, -least) for ump in down]


def excess_entries(case: Case, outcome: Outcome, actuals: Actuals) -> Iterator[Entry]:
    rules = case.rules
    if rules.coverage is None or not rules.charges_excess:
        return
    budget, uncovered = printed(rules.bus_budget), 1 - printed(rules.coverage)
    for position in positions_in(case, actuals.unsubmitted):
        up_prices, down_prices = uncertainty_prices(rules, outcome.buses[position.bus])
        bounds = [declaration.bounds_mw(case.periods) for declaration in position.declarations]
        for t, deviation in _deviations_mw(position, actuals, case.periods):
            kind: EntryKind
            if deviation > 0:
                kind, price = "excess_up", up_prices[t]
                mw = -max(deviation - sum(printed(up.item(t)) for up, _ in bounds), Decimal(0))
            else:
                kind, price = "excess_down", down_prices[t]
                mw = max(-deviation - sum(printed(down.item(t)) for _, down in bounds), Decimal(0))
            quantity, price = six_decimals(budget * mw), six_decimals(price / uncovered)
            if quantity:
                yield Entry(
                    participant=position.participant,
                    item=position.bus,
                    period=t + 1,
                    kind=kind,
                    quantity=float(quantity),
                    price=float(price) or 0.0,
                    amount=to_cent(over(case.period_minutes, quantity * price)),
                )


def _deviations_mw(position: Position, actuals: Actuals, periods: int) -> Iterator[tuple[int, Decimal]]:
    """Only in the periods that have every reading: a missing one might have offset the others."""
    series = [(meter, actuals.readings(meter)) for meter in position.meters]
    for t in range(periods):
        parts = [
            meter.sign * (printed(actual_mw) - printed(meter.submitted_mw.item(t)))
            for meter, readings in series
            if (actual_mw := readings[t]) is not None
        ]
        if len(parts) == len(series):
            yield t, sum(parts, Decimal(0))
