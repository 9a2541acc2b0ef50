"""Draws a network's buses by price, and its lines by what limits them."""

from collections import Counter
from typing import Any

import numpy as np

from gridclear.app.console.charts import BLUE, GREEN, GREY, INK, PURPLE, SCALE, VERMILION, Figure, figure
from gridclear.app.console.views.layout import lay_out
from gridclear.app.console.views.network import BusRow, LineRow, NetworkView, State
from gridclear.app.market.fields import Array

# Each state has its own dash as well as its own colour.
_STROKES: dict[State, dict[str, Any]] = {
    "Within its limit": {"color": GREY, "width": 1.3},
    "Out of service": {"color": GREY, "width": 1.3, "dash": "dot"},
    "Binds after a loss": {"color": PURPLE, "width": 4, "dash": "dot"},
    "At its limit": {"color": VERMILION, "width": 4},
    "Holds reserve": {"color": BLUE, "width": 4, "dash": "8px,4px"},
    "Overloaded": {"color": INK, "width": 5, "dash": "12px,3px"},
    "DC link": {"color": GREEN, "width": 2.5, "dash": "dashdot"},
}
#: Beyond this many buses, labels with figures would cover each other.
_ROOMY = 12
_MOST_NOTES = 4


def diagram(view: NetworkView) -> Figure:
    place = {bus.id: k for k, bus in enumerate(view.buses)}
    lines = [line for line in (*view.lines, *view.links) if line.from_bus in place and line.to_bus in place]
    pairs = [(place[line.from_bus], place[line.to_bus]) for line in lines]
    points = lay_out(len(place), tuple(sorted(set(pairs))))
    roomy = len(place) <= _ROOMY
    # Labels with figures are wide.
    points = (points * (1.4 if roomy else 1, 1)).round(3)
    paths = _paths(points, pairs)
    traces = []
    for state, stroke in _STROKES.items():
        if drawn := [path for line, path in zip(lines, paths, strict=True) if line.state == state]:
            x, y = ([v for path in drawn for v in (*path[:, k].tolist(), None)] for k in (0, 1))
            traces.append(
                {"x": x, "y": y, "mode": "lines", "line": stroke, "name": state, "hoverinfo": "skip"}
            )
    traces += [_arrows(lines, paths, roomy), _buses(view.buses, points, roomy)]
    if roomy:
        notes = [_note(line, path) | _beside(path) for line, path in zip(lines, paths, strict=True)]
    else:
        binding = [(line, path) for line, path in zip(lines, paths, strict=True) if line.binds][:_MOST_NOTES]
        notes = [_note(line, path) | _led_out(points, k) for k, (line, path) in enumerate(binding)]
    # Equal scales keep the arrows along their lines.
    return figure(
        traces,
        {"visible": False},
        {"visible": False, "scaleanchor": "x"},
        annotations=notes,
        height=480 if roomy else 700,
        margin={"l": 8, "r": 8, "t": 36, "b": 8},
        hovermode="closest",
        showlegend=True,
    )


def _paths(points: Array, pairs: list[tuple[int, int]]) -> list[Array]:
    """Each line's start, middle and end. Parallel lines bend apart."""
    parallel, seen = Counter(map(frozenset, pairs)), Counter[frozenset[int]]()
    paths = []
    for start, end in pairs:
        pair = frozenset((start, end))
        dx, dy = points[max(pair)] - points[min(pair)]
        bend = 0.25 * (seen[pair] - (parallel[pair] - 1) / 2) * np.array([-dy, dx])
        seen[pair] += 1
        paths.append(
            np.array([points[start], (points[start] + points[end]) / 2 + bend, points[end]]).round(3)
        )
    return paths


def _load(line: LineRow) -> str:
    return f"{abs(line.flow_mw):,.1f}" + (f" of {line.limit_mw:,.1f} MW" if line.limit_mw else " MW")


def _note(line: LineRow, path: Array) -> dict[str, Any]:
    held = f"\n{line.transmission_reserve_mw:,.2f} MW held in reserve" if line.transmission_reserve_mw else ""
    text = f"{line.id}: {_load(line)}{held}"
    return {"x": path.item(1, 0), "y": path.item(1, 1), "text": text, "font": {"size": 12}}


def _beside(path: Array) -> dict[str, Any]:
    """Puts a note on the side of its line that faces away from the middle of the diagram."""
    dx, dy = (path[2] - path[0]).tolist()
    outward = np.array([-dy, dx]) / (np.hypot(dx, dy) or 1)
    x, y = (outward if outward @ path[1] >= 0 else -outward).tolist()
    return {
        "showarrow": False,
        "xanchor": "center" if abs(x) < 0.3 else "left" if x > 0 else "right",
        "yanchor": "middle" if abs(y) < 0.2 else "bottom" if y > 0 else "top",
        "xshift": round(6 * x),
        "yshift": round(12 * y),
    }


def _led_out(points: Array, rank: int) -> dict[str, Any]:
    """Puts a note above or below a crowded diagram, in turn, with a thin line to where it belongs."""
    low, high = points[:, 1].min(), points[:, 1].max()
    gap = 0.07 * max(high - low, 4) * (1 + rank // 2)
    return {
        "ax": -60,
        "ayref": "y",
        "ay": float(low - gap if rank % 2 else high + gap),
        "arrowhead": 0,
        "arrowwidth": 0.7,
        "arrowcolor": INK,
        "bgcolor": "#fff",
        "bordercolor": GREY,
    }


def _arrows(lines: list[LineRow], paths: list[Array], roomy: bool) -> dict[str, Any]:
    ways = [(path[2] - path[0]) * np.sign(line.flow_mw) for line, path in zip(lines, paths, strict=True)]
    return {
        "x": [path.item(1, 0) for path in paths],
        "y": [path.item(1, 1) for path in paths],
        "mode": "markers",
        "marker": {
            "symbol": ["arrow" if line.flow_mw else "circle-open" for line in lines],
            "angle": [round(float(np.degrees(np.arctan2(dx, dy)))) for dx, dy in ways],
            "size": [14 if roomy or line.binds else 7 for line in lines],
            "color": [_STROKES[line.state]["color"] for line in lines],
            "opacity": 1,
            "line": {"width": 0},
        },
        "hovertext": [
            f"{line.noun} {line.id}, between {line.from_bus} and {line.to_bus}\n{_load(line)}\n"
            f"Transmission reserve {line.transmission_reserve_mw:,.2f} MW\n"
            f"Shadow price {line.shadow_price:z,.2f} $/MWh"
            for line in lines
        ],
        "hoverinfo": "text",
        "showlegend": False,
    }


def _outside(x: float, y: float) -> str:
    if abs(x) > 2 * abs(y):
        return "middle right" if x > 0 else "middle left"
    return "bottom center" if y < 0 else "top center"


def _buses(buses: list[BusRow], points: Array, roomy: bool) -> dict[str, Any]:
    lmp = [round(bus.lmp, 3) for bus in buses]
    # A scale that spans next to nothing would paint rounding as if it were congestion.
    pad = max(0.0, 1 - (max(lmp) - min(lmp))) / 2
    return {
        "x": points[:, 0].tolist(),
        "y": points[:, 1].tolist(),
        "mode": "markers+text",
        "meta": "buses",
        "text": [f"Bus {bus.id}\n{bus.lmp:z,.2f} $/MWh" if roomy else bus.id for bus in buses],
        "textposition": [_outside(x, y) if roomy else "top center" for x, y in points],
        "textfont": {"size": 13 if roomy else 10},
        "cliponaxis": False,
        "marker": {
            "symbol": ["circle" if bus.output_mw is None else "square" for bus in buses],
            "size": 26 if roomy else 12,
            "color": lmp,
            "cmin": min(lmp) - pad,
            "cmax": max(lmp) + pad,
            "colorscale": SCALE,
            "colorbar": {
                "title": {"text": "LMP, $/MWh", "side": "right"},
                "thickness": 14,
                "outlinewidth": 0,
            },
            "line": {"color": INK, "width": 1},
        },
        "hovertext": [
            f"Bus {bus.id}\nLMP {bus.lmp:z,.2f} $/MWh\n"
            f"UMP {bus.ump_up:z,.2f} up, {bus.ump_down:z,.2f} down, $/MW an hour\n"
            f"Output {bus.output_mw or 0:z,.1f} MW, demand {bus.demand_mw:z,.1f} MW"
            for bus in buses
        ],
        "hoverinfo": "text",
        "showlegend": False,
    }
