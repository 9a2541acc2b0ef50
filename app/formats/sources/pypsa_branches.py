"""PyPSA's lines, transformers and links as a network."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridclear.app.formats.conversion import as_series
from gridclear.app.formats.sources.angle_limits import LEAST_LIMIT_MW, UNEVEN_ANGLES, with_angle_limits
from gridclear.app.formats.sources.pypsa_components import Component, Network
from gridclear.app.formats.sources.tables import Row
from gridclear.app.market.fields import MAX_MW
from gridclear.app.market.network import MIN_REACTANCE_PU

#: PyPSA exports none of its standard types. These are the usual ones of transmission grids, in ohms a km.
_STANDARD_OHMS_PER_KM = {
    "Al/St 240/40 2-bundle 220.0": 0.301,
    "Al/St 240/40 3-bundle 300.0": 0.265,
    "Al/St 240/40 4-bundle 380.0": 0.246,
    "Al/St 560/50 4-bundle 750.0": 0.276,
}
_UNKNOWN_TYPE = "is a type whose figures the file lacks; call `calculate_dependent_values()` before exporting"
_USUAL_BASE_MVA, _MOST_REACTANCE_PU = 100.0, 1e4


def read_network(network: Network, buses: list[Component], links: list[Component]) -> dict[str, Any]:
    by_name = {bus.name: bus.row for bus in buses}
    branches = [(one, *_line(one, by_name)) for one in network.components("lines")]
    branches += [(one, *_transformer(one)) for one in network.components("transformers")]
    # PyPSA's reactances are on a base of 1 MVA. Flows are the same on any.
    sizes = [abs(reactance) for _, reactance, _ in branches if reactance] or [1.0]
    base_mva = min(
        max(_USUAL_BASE_MVA, 2 * MIN_REACTANCE_PU / min(sizes)), _MOST_REACTANCE_PU / 2 / max(sizes), 1e6
    )
    names = unique_names([*(one for one, _, _ in branches), *links])
    return {
        "buses": [{"id": bus.name} for bus in buses],
        "lines": [
            line
            for (one, reactance, terms), name in zip(branches, names, strict=False)
            for line in _limited(one, _ends(one, name) | terms, reactance * base_mva, base_mva)
        ],
        "links": [_link(one, name) for one, name in zip(links, names[len(branches) :], strict=True)],
        "base_mva": base_mva,
    }


def unique_names(components: list[Component]) -> list[str]:
    """In PyPSA a line and a link may share a name. The later one is then told by its kind."""
    first: dict[str, str] = {}
    return [
        one.name if first.setdefault(one.name, one.kind) == one.kind else f"{one.name} ({one.kind})"
        for one in components
    ]


def other_ports(link: Component) -> Iterator[str]:
    """Such as `bus2`, where a link has more than two ends."""
    ports = (name for name in link.row.table.header if re.fullmatch("bus([2-9]|[1-9][0-9]+)", name))
    return (port for port in ports if link.row.text(port, ""))


def _ends(one: Component, name: str) -> dict[str, Any]:
    return {"id": name, "from_bus": one.row.text("bus0"), "to_bus": one.row.text("bus1")}


def _type_of(one: Component, table: str) -> Row | None:
    name = one.row.text("type", "")
    return next((row for row in one.network.table(table) or () if str(row.cells[0]) == name), None)


def _line(line: Component, buses: dict[str, Row]) -> tuple[float, dict[str, Any]]:
    """Its reactance on a base of 1 MVA, and its other terms. On a DC grid, flows follow the resistance."""
    row = line.row
    if (bus := buses.get(row.text("bus0"))) is None:
        row.refuse("bus0", "is not a bus of the network", row.text("bus0"))
    part = "r" if bus.text("carrier", "AC") == "DC" else "x"
    ohms = row.figure(part, 0)
    if name := row.text("type", ""):
        own = _type_of(line, "line_types")
        per_km = (
            own.figure(f"{part}_per_length")
            if own
            else _STANDARD_OHMS_PER_KM.get(name)
            if part == "x"
            else None
        )
        if per_km is not None:
            ohms = per_km * row.figure("length", 0) / (row.figure("num_parallel", 1) or 1)
        elif not ohms:
            row.refuse("type", _UNKNOWN_TYPE, name)
    if not (kv := bus.figure("v_nom", 1)):
        bus.refuse("v_nom", "must not be zero")
    return ohms / kv**2, _rating(line, line.nominal("s_nom"))


def _transformer(one: Component) -> tuple[float, dict[str, Any]]:
    row, size_mva = one.row, one.nominal("s_nom")
    reactance, base_mva, tap = row.figure("x", 0), row.figure("s_nom", 0), row.figure("tap_ratio", 1)
    shift = one.constant("phase_shift", 0)
    if own := _type_of(one, "transformer_types"):
        reactance = math.sqrt(max(own.figure("vsc") ** 2 - own.figure("vscr", 0) ** 2, 0)) / 100
        reactance /= row.figure("num_parallel", 1) or 1
        tap = (
            1
            + (row.figure("tap_position", 0) - own.figure("tap_neutral", 0)) * own.figure("tap_step", 0) / 100
        )
        size_mva = base_mva = own.figure("s_nom")
        shift = own.figure("phase_shift", 0)
    elif row.text("type", "") and not reactance:
        row.refuse("type", _UNKNOWN_TYPE, row.text("type"))
    if not math.isfinite(shift):
        row.refuse("phase_shift", "must be finite", shift)
    if base_mva <= 0:
        row.refuse("s_nom", "must be positive, as it is the base of `x`", base_mva)
    return reactance * tap / base_mva, _rating(one, size_mva) | {
        "phase_shift_degrees": math.remainder(shift, 360)
    }


def _rating(one: Component, size_mva: float) -> dict[str, Any]:
    if size_mva > MAX_MW:
        return {}
    if not size_mva:
        one.network.notes.add("Lines whose `s_nom` is 0 are out of service", one.name)
        return {"in_service": False}
    return {"limit_mw": as_series((size_mva * one.series("s_max_pu", 1)).clip(LEAST_LIMIT_MW, MAX_MW))}


def _limited(
    one: Component, line: dict[str, Any], reactance_pu: float, base_mva: float
) -> list[dict[str, Any]]:
    line["reactance_pu"] = float(f"{reactance_pu:.12g}") if abs(reactance_pu) >= MIN_REACTANCE_PU else 0.0
    degrees = one.row.figure("v_ang_max", math.inf, unbounded=True)
    lines = with_angle_limits(line, -degrees, degrees, base_mva) if math.isfinite(degrees) else [line]
    if len(lines) > 1:
        one.network.notes.add(UNEVEN_ANGLES, one.name)
    return lines


def _link(link: Component, name: str) -> dict[str, Any]:
    for attribute, idle in (("efficiency", 1), ("marginal_cost", 0)):
        if (link.series(attribute, idle) != idle).any():
            link.leave_out(attribute)
    for port in other_ports(link):
        link.leave_out(port)
    size_mw, fixed = min(link.nominal("p_nom"), MAX_MW), link.fixed_mw()
    low, high = (
        np.where(np.isnan(fixed), size_mw * link.series(*pu), fixed)
        for pu in (("p_min_pu", 0), ("p_max_pu", 1))
    )
    return _ends(link, name) | {"min_mw": as_series(low), "max_mw": as_series(high)}
