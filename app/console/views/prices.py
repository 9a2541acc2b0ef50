"""Heat maps of the LMP and both UMPs, by bus and period."""

from dataclasses import dataclass

import numpy as np

from gridclear.app.console.charts import SCALE, Figure, axis, figure, name_axis
from gridclear.app.console.views.choice import Choice, choose_buses
from gridclear.app.console.views.day import ShownDay


@dataclass(frozen=True)
class HeatMap:
    title: str
    meaning: str
    unit: str
    rows: list[list[float]]
    """By bus shown, then by period."""
    extremes: str
    """In words, over all buses."""
    figure: Figure | None
    """None where there is nothing but zeros to draw."""


@dataclass(frozen=True)
class Prices:
    choice: Choice
    buses: list[str]
    maps: list[HeatMap]
    products: Figure | None
    """The price of each reserve product."""


def prices(day: ShownDay, search: str = "") -> Prices:
    choice = choose_buses(day, search)
    buses = [day.buses[bus] for bus in choice.shown]

    def heat_map(name: str, title: str, meaning: str, unit: str) -> HeatMap:
        table = day.prices[name]
        rows = table[:, choice.shown].T.round(3).tolist()
        trace = {
            "type": "heatmap",
            "x": day.labels,
            "y": buses,
            "z": rows,
            "colorscale": SCALE,
            # Bright means dear in all three, and a downward UMP is dear when it is far below zero.
            "reversescale": name == "ump_down",
            "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 14, "outlinewidth": 0},
            "hovertemplate": f"Bus %{{y}}, at %{{x}}<br><b>%{{z:,.3f}} {unit}</b><extra></extra>",
        }
        height = min(110 + 26 * max(len(buses), 3), 620)
        drawn = figure([trace], day.period_axis, name_axis("Bus", autorange="reversed"), height=height)
        return HeatMap(title, meaning, unit, rows, _extremes(day, name, unit), drawn if table.any() else None)

    maps = [heat_map("lmp", "LMP", "The price of energy.", "$/MWh")]
    for way in ("up", "down"):
        if day.traditional:
            title, meaning = (
                f"{way.capitalize()}ward reserve price",
                "One price for each island, paid by demand.",
            )
        else:
            title = f"{way.capitalize()}ward UMP"
            meaning = f"What {way}ward uncertainty pays, and {way}ward reserve earns."
        maps.append(heat_map(f"ump_{way}", title, meaning, "$/MW an hour"))
    return Prices(choice, buses, maps, _product_prices(day))


def _product_prices(day: ShownDay) -> Figure | None:
    style = {"x": day.labels, "mode": "lines+markers", "line": {"shape": "hvh"}, "hovertemplate": "%{y:,.2f}"}
    traces = [style | {"name": name, "y": one.price} for name, one in day.result.products.items()]
    y = axis("$/MW an hour", rangemode="tozero")
    return figure(traces, day.period_axis, y, showlegend=True, hovermode="x unified") if traces else None


def _extremes(day: ShownDay, name: str, unit: str) -> str:
    table = day.prices[name]

    def at(position: int) -> str:
        t, m = divmod(position, len(day.buses))
        where = f"bus {day.buses[m]}" if np.ptp(table[t]) > 1e-3 else "every bus"
        return f"{table[t, m]:z,.2f} {unit} at {where} in {day.when(t + 1)}"

    low, high = at(int(table.argmin())), at(int(table.argmax()))
    return {"lmp": f"From {low} to {high}.", "ump_up": f"Up to {high}.", "ump_down": f"Down to {low}."}[name]
