"""Draws a network's buses by price, and its lines by what limits them."""

from collections import Counter
from typing import Any

import numpy as np

from app.console.charts import BLUE, GREY, INK, PURPLE, SCALE, VERMILION, Figure, figure
from app.console.views.layout import lay_out
from app.console.views.network import BusRow, LineRow, NetworkView, State
from app.market.fields import Array

# Each state has its own dash as well as its own colour.
_STROKES: dict[State, dict[str, Any]] = {
    "Within its limit": {"color": GREY, "width": 1.3},
    "Out of service": {"color": GREY, "width": 1.3, "dash": "dot"},
    "Binds after a loss": {"color": PURPLE, "width": 4, "dash": "dot"},
    "At its limit": {"color": VERMILION, "width": 4},
    "Holds reserve": {"color": BLUE, "width": 4, "dash": "8px,4px"},
}
#: Beyond this many buses, labels with figures would cover each other.
_ROOMY = 12


def diagram(view: NetworkView) -> Figure:
    place = {bus.id: k for k, bus in enumerate(view.buses)}
    lines = [line for line in view.lines if line.from_bus in place and line.to_bus in place]
    pairs = [(place[line.from_bus], place[line.to_bus]) for line in lines]
    points = lay_out(len(place), tuple(sorted(set(pairs))))
    paths, roomy = _paths(points, pairs), len(place) <= _ROOMY
    traces = []
    for state, stroke in _STROKES.items():
        if drawn := [path for line, path in zip(lines, paths, strict=True) if line.state == state]:
            x, y = ([v for path in drawn for v in (*path[:, k].tolist(), None)] for k in (0, 1))
            traces.append(
                {"x": x, "y": y, "mode": "lines", "line": stroke, "name": state, "hoverinfo": "skip"}
            )
    traces += [_arrows(lines, paths, roomy), _buses(view.buses, points, roomy)]
    notes = [_note(line, path) for line, path in zip(lines, paths, strict=True) if roomy or line.binds]
    # Equal scales keep the arrows along their lines.
    return figure(
        traces,
        {"visible": False},
        {"visible": False, "scaleanchor": "x"},
        annotations=notes[: 2 * _ROOMY if roomy else _ROOMY // 2],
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
    return f"{abs(line.flow_mw):,.1f}" + (f" of {line.limit_mw:,g} MW" if line.limit_mw else " MW")


def _note(line: LineRow, path: Array) -> dict[str, Any]:
    held = f"\n{line.transmission_reserve_mw:,.2f} MW held in reserve" if line.transmission_reserve_mw else ""
    dx, dy = abs(path[2] - path[0])
    beside = {"yanchor": "bottom", "yshift": 9} if dx > dy else {"xanchor": "left", "xshift": 9}
    return beside | {
        "x": path.item(1, 0),
        "y": path.item(1, 1),
        "text": f"{line.id}: {_load(line)}{held}",
        "showarrow": False,
        "font": {"size": 12},
        "bgcolor": "rgba(255,255,255,0.85)",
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
            f"Line {line.id}, between {line.from_bus} and {line.to_bus}\n{_load(line)}\n"
            f"Transmission reserve {line.transmission_reserve_mw:,.2f} MW\n"
            f"Shadow price {line.shadow_price:z,.2f} $/MWh"
            for line in lines
        ],
        "hoverinfo": "text",
        "showlegend": False,
    }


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
        "textposition": [f"{'bottom' if roomy and y < 0 else 'top'} center" for y in points[:, 1]],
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
