"""The few figures of a result that a study compares. They are small enough to keep beside the result."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Literal

from pydantic import StrictFloat

from gridclear.app.market.case import Case, id_order
from gridclear.app.market.fields import Model
from gridclear.app.market.result import Result, Status
from gridclear.app.market.study import Detail

Measure = Literal[
    "mw",
    "reserve_up_mw",
    "reserve_down_mw",
    "lmp",
    "ump_up",
    "ump_down",
    "reserve_credit",
    "uncertainty_payment",
    "reserve_charge",
    "totals",
]
Span = int | Literal["chosen", "day"]

_ZERO = Decimal("0.00")
_AWARDS: tuple[Measure, ...] = ("mw", "reserve_up_mw", "reserve_down_mw")
_PRICES: tuple[Measure, ...] = ("lmp", "ump_up", "ump_down")
# The collection that each payment is of, its kinds of entry, and the sign that makes it positive.
_PAYMENTS: dict[Measure, tuple[str, tuple[str, ...], int]] = {
    "reserve_credit": ("offers", ("reserve_up", "reserve_down"), 1),
    "uncertainty_payment": ("uncertainties", ("uncertainty_up", "uncertainty_down"), -1),
    "reserve_charge": ("bids", ("reserve_charge",), -1),
}


class Totals(Model):
    """The settlement's totals in $, summed over periods."""

    uncertainty_payment: Decimal
    reserve_charge: Decimal
    reserve_credit: Decimal
    revenue_residue: Decimal
    congestion_rent: Decimal
    ftr_underfunding: Decimal


class Reading(Model):
    """One measure for each of several items or buses."""

    measure: Measure
    period: Span
    """Money is also summed over the `chosen` periods, and on request over the `day`."""
    values: dict[str, StrictFloat | Decimal]
    """By the id of the item or bus, or by the name of the total."""


class Figures(Model):
    status: Status | Literal["queued", "running", "failed", "cancelled"]
    cause: str | None = None
    """Why a variant is infeasible, or failed."""
    cost: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    shortage_mwh: float | None = None
    """Demand shed, surplus spilled, draws unsupplied, and uncertainty and reserve products left short."""
    totals: Totals | None = None
    warnings: list[str] = []
    detail: list[Reading] = []
    energy_payment: Decimal | None = None
    """What bids pay for energy."""
    uplift: Decimal | None = None
    lost_opportunity: float | None = None
    """Of all offers together."""


def figures_of(case: Case, result: Result, detail: Detail) -> Figures:
    if result.diagnosis is not None:
        return Figures(status=result.status, cause=result.diagnosis.summary, warnings=result.warnings)
    short_mw = sum(shortage.mw for shortage in result.shortages)
    short_mw += sum(sum(product.shortage_mw) for product in result.products.values())
    return Figures(
        status=result.status,
        cost=result.cost,
        lower_bound=result.lower_bound,
        gap=result.gap,
        shortage_mwh=round(short_mw * case.period_hours, 6),
        totals=_totals(result, range(1, case.periods + 1)),
        energy_payment=_energy_payment(case, result),
        uplift=result.settlement.uplift,
        lost_opportunity=round(sum(award.lost_opportunity or 0 for award in result.offers.values()), 2),
        warnings=result.warnings,
        detail=[one for one in (*_series(result, detail), *_money(case, result, detail)) if one.values],
    )


def _energy_payment(case: Case, result: Result) -> Decimal:
    bids = {(bid.participant, bid.id, "energy") for bid in case.bids}
    entries = result.settlement.entries
    return sum((-one.amount for one in entries if (one.participant, one.item, one.kind) in bids), _ZERO)


def _totals(result: Result, periods: Iterable[int]) -> Totals:
    chosen = [result.settlement.periods[period - 1] for period in periods]
    return Totals(**{name: sum((getattr(p, name) for p in chosen), _ZERO) for name in Totals.model_fields})


def _shown(ids: Iterable[str], wanted: list[str] | None) -> list[str]:
    return sorted(ids if wanted is None else set(ids) & set(wanted), key=id_order)


def _series(result: Result, detail: Detail) -> Iterator[Reading]:
    for measures, by_id, wanted in (
        (_AWARDS, result.offers, detail.items),
        (_PRICES, result.buses, detail.buses),
    ):
        ids = _shown(by_id, wanted)
        for measure in measures:
            for period in sorted(set(detail.periods)):
                values = {name: getattr(by_id[name], measure)[period - 1] for name in ids}
                yield Reading(measure=measure, period=period, values=values)


def _money(case: Case, result: Result, detail: Detail) -> Iterator[Reading]:
    chosen = sorted(set(detail.periods))
    spans: dict[Span, list[int]] = {period: [period] for period in chosen}
    if len(chosen) > 1:
        spans["chosen"] = chosen
    if detail.whole_day:
        spans["day"] = list(range(1, case.periods + 1))
    for measure, (collection, kinds, sign) in _PAYMENTS.items():
        paid: dict[tuple[str, int | None], Decimal] = defaultdict(Decimal)
        for entry in result.settlement.entries:
            if entry.kind in kinds:
                paid[entry.item, entry.period] += sign * entry.amount
        ids = _shown((item.id for item in getattr(case, collection)), detail.items)
        for span, periods in spans.items():
            values = {name: sum((paid[name, period] for period in periods), _ZERO) for name in ids}
            yield Reading(measure=measure, period=span, values=dict(values))
    for span, periods in spans.items():
        if span != "day":
            yield Reading(measure="totals", period=span, values=dict(_totals(result, periods)))
