"""Where the money went: by kind, by period and by participant."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from gridclear.app.console.charts import BLUE, INK, ORANGE, Figure, axis, figure
from gridclear.app.console.views.choice import Choice, choose
from gridclear.app.console.views.day import ShownDay
from gridclear.app.market.case import id_order
from gridclear.app.market.statements import ENTRY_TERMS, PeriodTotals

_ZERO = Decimal("0.00")
_HALF_CENT = Decimal("0.005")
_MOST_PARTICIPANTS = 100


@dataclass(frozen=True)
class Money:
    totals: dict[str, Decimal]
    """Each of a period's totals, summed over the day."""
    uncovered: Decimal
    """The underfunding beyond each period's residue, where that is more than rounding to cents explains."""
    paid_in: dict[str, Decimal]
    paid_out: dict[str, Decimal]
    """Both by heading, and positive. They have the same sum."""
    headings: list[str]
    choice: Choice
    accounts: dict[str, dict[str, Decimal]]
    """By participant shown, then by heading. A positive amount is paid to the participant."""
    reserve: Figure | None
    cover: Figure | None


def money(day: ShownDay, search: str = "") -> Money:
    settlement = day.result.settlement
    paid_in = dict.fromkeys((terms.heading for terms in ENTRY_TERMS.values()), _ZERO)
    paid_out = paid_in.copy()
    accounts: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(lambda: _ZERO))
    for entry in settlement.entries:
        heading = ENTRY_TERMS[entry.kind].heading
        (paid_out if entry.amount > 0 else paid_in)[heading] += abs(entry.amount)
        accounts[entry.participant][heading] += entry.amount

    names = sorted(accounts, key=id_order)
    ranked = sorted(range(len(names)), key=lambda k: -sum(map(abs, accounts[names[k]].values())))
    choice = choose([[name] for name in names], ranked, search, _MOST_PARTICIPANTS)
    totals = {
        name: sum((getattr(period, name) for period in settlement.periods), _ZERO)
        for name in PeriodTotals.model_fields
        if name != "period"
    }
    entries = Counter(entry.period for entry in settlement.entries)
    # Each entry is rounded by up to half a cent, which can look like underfunding where there is none.
    short = [p for p in settlement.periods if p.ftr_underfunding > entries[p.period] * _HALF_CENT]
    gaps = ((p.ftr_underfunding - max(p.revenue_residue, _ZERO), entries[p.period]) for p in short)

    payer = "reserve_charge" if day.traditional else "uncertainty_payment"
    reserve = [
        _bars(day, "reserve_credit", "Reserve credits", BLUE),
        _bars(day, "revenue_residue", "Residue", ORANGE),
        _marks(day, payer, "Reserve charges" if day.traditional else "Uncertainty payments", INK),
    ]
    cover = [
        _bars(day, "revenue_residue", "Residue", ORANGE),
        _marks(day, "ftr_underfunding", "FTR underfunding", INK),
    ]
    return Money(
        totals,
        sum((gap for gap, count in gaps if gap > count * _HALF_CENT), _ZERO),
        paid_in,
        paid_out,
        [heading for heading in paid_in if paid_in[heading] or paid_out[heading]],
        choice,
        {names[k]: accounts[names[k]] for k in choice.shown},
        _in_dollars(day, reserve) if totals[payer] or totals["reserve_credit"] else None,
        _in_dollars(day, cover) if short else None,
    )


def _series(day: ShownDay, total: str, name: str) -> dict[str, Any]:
    dollars = [float(getattr(period, total)) for period in day.result.settlement.periods]
    return {"x": day.time.x, "y": dollars, "name": name, "hovertemplate": "%{y:$,.2f}"}


def _bars(day: ShownDay, total: str, name: str, colour: str) -> dict[str, Any]:
    return _series(day, total, name) | {"type": "bar", "marker": {"color": colour}}


def _marks(day: ShownDay, total: str, name: str, colour: str) -> dict[str, Any]:
    return _series(day, total, name) | {"mode": "markers", "marker": {"color": colour, "symbol": "diamond"}}


def _in_dollars(day: ShownDay, traces: list[dict[str, Any]]) -> Figure:
    return figure(traces, day.time.axis, axis("$ in the period"), barmode="relative", hovermode="x unified")
