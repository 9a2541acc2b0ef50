"""Charts that run over many days: of prices, of an invoice and of a scorecard."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

from gridclear.app.console.charts import BLUE, GREEN, INK, ORANGE, VERMILION, Figure, axis, figure, name_axis
from gridclear.app.market.statements import ENTRY_TERMS
from gridclear.app.store.calendars.history import DayPrice
from gridclear.app.store.calendars.invoices import Invoice
from gridclear.app.store.metering.scorecards import Scorecard

_MOST_TICKS = 8


def prices_by_day(prices: Sequence[DayPrice]) -> dict[date, list[DayPrice]]:
    return {day: list(rows) for day, rows in groupby(prices, lambda one: one.delivery_date)}


def price_chart(days: dict[date, list[DayPrice]], time_zone: str) -> Figure:
    """Each day has the same width, even when the clocks change, and a day that is missing leaves a gap."""
    first, zone = min(days), ZoneInfo(time_zone)
    points: list[tuple[float, DayPrice | None]] = []
    for day, rows in days.items():
        begins = (day - first).days
        points += [(begins + t / len(rows), row) for t, row in enumerate(rows)]
        if day + timedelta(1) not in days:
            points += [(begins + 1, rows[-1]), (begins + 1, None)]
    times = [
        row and row.period_start and f"{row.period_start.astimezone(zone):%a %d %b %H:%M}"
        for _, row in points
    ]
    traces = [
        {
            "name": name,
            "x": [round(x, 5) for x, _ in points],
            "y": [row and getattr(row, field) for _, row in points],
            "text": times,
            "mode": "lines",
            "line": {"color": colour, "shape": "hv", "width": 1.5},
            "hovertemplate": "%{text}: %{y:,.2f}",
        }
        for name, field, colour in (
            ("LMP", "lmp", BLUE),
            ("UMP up", "ump_up", VERMILION),
            ("UMP down", "ump_down", GREEN),
        )
        if field == "lmp" or any(getattr(row, field) for _, row in points if row)
    ]
    span = (max(days) - first).days + 1
    ticks = range(0, span, -(-span // _MOST_TICKS))
    labels = [f"{first + timedelta(k):%d %b}" for k in ticks]
    x = axis(
        f"Start of day ({time_zone})", tickvals=list(ticks), ticktext=labels, range=[0, span], zeroline=False
    )
    return figure(traces, x, axis("$/MWh", rangemode="tozero"), showlegend=True)


def invoice_chart(invoice: Invoice) -> Figure:
    dollars: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(invoice.days))
    for k, day in enumerate(invoice.days):
        for kind, amount in day.totals.items():
            dollars[ENTRY_TERMS[kind].heading][k] += float(amount)
    traces: list[dict[str, Any]] = [
        {"type": "bar", "name": name, "y": y} for name, y in dollars.items() if any(y)
    ]
    traces.append(_marks("Total", [float(day.total) for day in invoice.days]))
    return _by_day(
        [str(day.delivery_date) for day in invoice.days], traces, "$ paid to the participant", "$,.2f"
    )


def scorecard_charts(card: Scorecard) -> dict[str, Figure]:
    days = card.days[::-1]
    dates = [str(day.delivery_date) for day in days]
    # Two markets of one date, or one with none, go by their ids.
    labels = dates if len(set(dates) - {"None"}) == len(days) else [day.market for day in days]
    covered = [
        {"name": name, "y": [getattr(day.coverage, way) for day in days], "line": {"color": colour}}
        for name, way, colour in (("Upward", "up", BLUE), ("Downward", "down", ORANGE))
    ]
    asked = {
        "name": "Asked for",
        "y": [day.asked_coverage for day in days],
        "line": {"color": INK, "dash": "dot"},
    }
    paid = [
        {"type": "bar", "name": "For declarations", "y": [float(day.declarations_paid) for day in days]},
        {"type": "bar", "name": "For excess", "y": [float(day.excess_paid) for day in days]},
    ]
    costs = [None if day.suggested_cost is None else float(day.suggested_cost) for day in days]
    if any(cost is not None for cost in costs):
        paid.append(_marks("With the suggested bounds", costs))
    return {
        "Share of periods within the bounds": _by_day(labels, [*covered, asked], "Share of periods", ".0%"),
        "Paid": _by_day(labels, paid, "$", "$,.2f"),
    }


def _marks(name: str, values: Sequence[float | None]) -> dict[str, Any]:
    return {"name": name, "y": values, "mode": "markers", "marker": {"color": INK, "symbol": "diamond"}}


def _by_day(labels: list[str], traces: list[dict[str, Any]], unit: str, pattern: str) -> Figure:
    placed = [trace | {"x": labels, "hovertemplate": f"%{{y:{pattern}}}"} for trace in traces]
    ticks = labels[:: -(-len(labels) // _MOST_TICKS)]
    x = name_axis("Delivery day", tickvals=ticks, ticktext=[_without_year(label) for label in ticks])
    y = axis(unit, rangemode="tozero", tickformat=pattern if "%" in pattern else ",~f")
    return figure(placed, x, y, barmode="relative", hovermode="x unified", showlegend=True)


def _without_year(label: str) -> str:
    with suppress(ValueError):
        return f"{date.fromisoformat(label):%d %b}"
    return label
