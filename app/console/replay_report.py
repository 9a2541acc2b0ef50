"""A replay as one HTML file that needs nothing else."""

from collections.abc import Callable
from datetime import date
from typing import Any

from gridclear.app.console.charts import BLUE, VERMILION, Figure, axis, figure, name_axis
from gridclear.app.console.report import standalone
from gridclear.app.formats.replay_tables import accounts, outcomes, payments
from gridclear.app.market.replay import Replay, SettingTotals


def replay_report(replay: Replay) -> bytes:
    first = replay.settings[0]
    charts = {
        "Realised cost": _costs(replay),
        f"Cost each day, less that of “{first.name}”": _by_day(
            replay, "$", lambda one, day: one.days[day].cost - first.days[day].cost
        ),
        "Energy shed each day": _by_day(replay, "MWh", lambda one, day: one.days[day].shed_mwh),
        "Energy curtailed each day": _by_day(replay, "MWh", lambda one, day: one.days[day].curtailed_mwh),
    }
    return standalone(
        "replay_report.html",
        ["charts.js"],
        replay=replay,
        outcomes=outcomes(replay),
        money=[payments(replay), accounts(replay)],
        charts=charts if first.days else {},
    )


def _costs(replay: Replay) -> Figure:
    def bars(name: str, colour: str, dollars: list[float]) -> dict[str, Any]:
        names = [one.name for one in replay.settings]
        trace = {"type": "bar", "name": name, "x": names, "y": dollars, "marker": {"color": colour}}
        return trace | {"hovertemplate": "%{y:$,.0f}"}

    totals = [one.realised for one in replay.settings]
    traces = [
        bars("Running the system", BLUE, [one.cost - one.shortage_cost for one in totals]),
        bars("Shortage", VERMILION, [one.shortage_cost for one in totals]),
    ]
    return figure(traces, name_axis("Setting"), axis("$"), barmode="relative", hovermode="x unified")


def _by_day(replay: Replay, unit: str, value: Callable[[SettingTotals, date], float]) -> Figure:
    traces = [
        {
            "type": "bar",
            "name": one.name,
            "x": [str(day) for day in one.days],
            "y": [value(one, day) for day in one.days],
            "hovertemplate": "%{y:,.0f}",
        }
        for one in replay.settings
    ]
    return figure(traces, name_axis("Day"), axis(unit), hovermode="x unified")
