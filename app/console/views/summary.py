"""A result at a glance: its prices, what bound, and who paid whom."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from gridclear.app.analysis.binding_limits import BoundLimit, binding_limits
from gridclear.app.console.charts import BLUE, SKY, VERMILION, Figure, axis, figure, steps
from gridclear.app.console.views.day import ShownDay
from gridclear.app.console.views.fuels import Stack, fuel_stack
from gridclear.app.market.fields import Array
from gridclear.app.market.statements import ENTRY_TERMS

#: The books have these under two headings, one for who pays and one for who is paid.
_JOINED = {
    **dict.fromkeys(("Uncertainty", "Excess", "Reserve charge", "Reserve"), "Uncertainty and reserve"),
    **dict.fromkeys(("Uplift", "Make-whole"), "Make-whole"),
}


@dataclass(frozen=True)
class Extreme:
    price: float
    bus: str
    period: int
    everywhere: bool


@dataclass(frozen=True)
class Payment:
    """The money of one heading. Each participant counts once, by its net amount, and the largest is first."""

    heading: str
    payers: dict[str, Decimal]
    payees: dict[str, Decimal]


@dataclass(frozen=True)
class Summary:
    demand_mwh: float
    mean_lmp: float | None
    """Weighted by demand served."""
    lowest: Extreme
    highest: Extreme
    highest_ump: Extreme
    """Of either direction, as a positive number."""
    limits: list[BoundLimit]
    scarce_reserve_periods: list[int]
    payments: list[Payment]
    prices: Figure
    stack: Stack


def summary(day: ShownDay) -> Summary:
    lmp, ump = day.prices["lmp"], np.maximum(day.prices["ump_up"], -day.prices["ump_down"])
    demand_mw = float(day.demand_mw.sum())
    return Summary(
        demand_mw * day.case.period_hours,
        float((lmp * day.demand_mw).sum()) / demand_mw if demand_mw else None,
        _extreme(day, lmp, int(lmp.argmin())),
        _extreme(day, lmp, int(lmp.argmax())),
        _extreme(day, ump, int(ump.argmax())),
        binding_limits(day),
        (np.flatnonzero(ump.any(axis=1)) + 1).tolist(),
        _payments(day),
        _price_range(day, lmp, ump),
        fuel_stack(day, day.case.offers),
    )


def _extreme(day: ShownDay, table: Array, position: int) -> Extreme:
    t, m = divmod(position, len(day.buses))
    return Extreme(table.item(t, m), day.buses[m], t + 1, bool(np.ptp(table[t]) < 1e-3))


def _payments(day: ShownDay) -> list[Payment]:
    rows = {kind: _JOINED.get(terms.heading, terms.heading) for kind, terms in ENTRY_TERMS.items()}
    net: dict[str, dict[str, Decimal]] = {row: defaultdict(Decimal) for row in rows.values()}
    for entry in day.result.settlement.entries:
        net[rows[entry.kind]][entry.participant] += entry.amount
    payments = []
    for heading, amounts in net.items():
        ranked = sorted(amounts.items(), key=lambda pair: -abs(pair[1]))
        payers = {name: -amount for name, amount in ranked if amount < 0}
        payees = {name: amount for name, amount in ranked if amount > 0}
        if payers or payees:
            payments.append(Payment(heading, payers, payees))
    return payments


def _price_range(day: ShownDay, lmp: Array, ump: Array) -> Figure:
    lines = [("LMP at every bus", lmp[:, 0], steps(BLUE))]
    if np.ptp(lmp, axis=1).max() >= 1e-3:
        lines = [
            ("Lowest LMP", lmp.min(axis=1), steps(SKY)),
            ("Highest LMP", lmp.max(axis=1), steps(BLUE) | {"fill": "tonexty", "fillcolor": f"{SKY}44"}),
        ]
    if ump.any():
        name = "Highest reserve price" if day.traditional else "Highest UMP"
        lines.append((name, ump.max(axis=1), steps(VERMILION, "dot")))
    traces = [
        {"name": name, "x": day.time.x, "y": prices.round(3).tolist(), "hovertemplate": "%{y:,.2f}"} | style
        for name, prices, style in lines
    ]
    y = axis("$/MWh", rangemode="tozero")
    return figure(traces, day.time.axis, y, showlegend=True, hovermode="x unified")
