"""Heat maps of the LMP and both UMPs, by bus and period."""

from dataclasses import dataclass

import numpy as np

from gridclear.app.console.charts import SCALE, Figure, axis, figure, name_axis
from gridclear.app.console.views.choice import Choice, choose_buses
from gridclear.app.console.views.day import ShownDay

#: More buses than this, all with the same prices, are drawn as one row.
_FEW_BUSES = 12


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
        hover = f"%{{x}}<br><b>%{{z:,.3f}} {unit}</b><extra></extra>"
        trace = {
            "type": "heatmap",
            "x": day.time.x,
            "y": buses,
            "z": rows,
            "colorscale": SCALE,
            # Yellow marks the highest cost in all three, which for a downward UMP is far below zero.
            "reversescale": name == "ump_down",
            "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 14, "outlinewidth": 0},
            "hovertemplate": f"Bus %{{y}}, {hover}",
        }
        if alike := len(buses) > _FEW_BUSES and all(row == rows[0] for row in rows):
            trace |= {"y": ["all"], "z": rows[:1], "hovertemplate": f"Every bus, {hover}"}
        height = 190 if alike else min(110 + 26 * max(len(buses), 3), 620)
        drawn = figure([trace], day.time.axis, name_axis("Bus", autorange="reversed"), height=height)
        if alike:
            meaning += f" It is the same at each of these {len(buses)} buses."
        return HeatMap(title, meaning, unit, rows, _extremes(day, name, unit), drawn if table.any() else None)

    maps = [heat_map("lmp", "LMP", "The locational marginal price (LMP) is the price of energy.", "$/MWh")]
    for way in ("up", "down"):
        if day.traditional:
            title, meaning = (
                f"{way.capitalize()}ward reserve price",
                "Each island has one price, which demand pays.",
            )
        else:
            title = f"{way.capitalize()}ward UMP"
            meaning = (
                f"{way.capitalize()}ward uncertainty pays this uncertainty marginal price (UMP), "
                f"and {way}ward reserve earns it."
            )
        maps.append(heat_map(f"ump_{way}", title, meaning, "$/MW an hour"))
    return Prices(choice, buses, maps, _product_prices(day))


def _product_prices(day: ShownDay) -> Figure | None:
    style = {"x": day.time.x, "mode": "lines", "line": {"shape": "hvh"}, "hovertemplate": "%{y:,.2f}"}
    traces = [style | {"name": name, "y": one.price} for name, one in day.result.products.items()]
    y = axis("$/MW an hour", rangemode="tozero")
    return figure(traces, day.time.axis, y, showlegend=True, hovermode="x unified") if traces else None


def _extremes(day: ShownDay, name: str, unit: str) -> str:
    table = day.prices[name]

    def at(position: int) -> str:
        t, m = divmod(position, len(day.buses))
        where = f"bus {day.buses[m]}" if np.ptp(table[t]) > 1e-3 else "every bus"
        return f"{table[t, m]:z,.2f} {unit} at {where} in {day.when(t + 1)}"

    low, high = at(int(table.argmin())), at(int(table.argmax()))
    return {"lmp": f"It runs from {low} to {high}.", "ump_up": f"It rises to {high}."}.get(
        name, f"It falls to {low}."
    )
