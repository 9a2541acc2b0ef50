"""The network in one period: all of a small one, or the neighbourhood of what matters in a large one."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridclear.app.console.views.choice import choose
from gridclear.app.console.views.day import ShownDay
from gridclear.app.market.fields import by_period
from gridclear.app.market.network import Link

_WHOLE_UP_TO = 130
_MOST_BUSES = 60
_MOST_AROUND_A_SEARCH = 24
_MOST_CENTRES = 6

State = Literal[
    "Within its limit",
    "Out of service",
    "Binds after a loss",
    "At its limit",
    "Holds reserve",
    "Overloaded",
    "DC link",
]


@dataclass(frozen=True)
class BusRow:
    id: str
    lmp: float
    ump_up: float
    ump_down: float
    output_mw: float | None
    """None where the bus has no offer."""
    demand_mw: float


@dataclass(frozen=True)
class LineRow:
    id: str
    from_bus: str
    to_bus: str
    flow_mw: float
    limit_mw: float | None
    transmission_reserve_mw: float
    shadow_price: float
    state: State
    binds: bool
    noun: str = "Line"


@dataclass(frozen=True)
class LinkRow(LineRow):
    range_mw: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class NetworkView:
    period: int
    search: str
    scope: str
    """What is shown, in words."""
    buses: list[BusRow]
    lines: list[LineRow]
    """Those that bind first, even where they lie outside the diagram, and then the most loaded."""
    links: list[LinkRow]
    interfaces: list[LineRow]
    """They have no ends."""


def network(day: ShownDay, period: int, search: str = "") -> NetworkView:
    t, search = period - 1, search.strip()
    loading = abs(day.flows["flow_mw"][t]) / day.grid.limit_mw[t]
    ranked = np.lexsort((-abs(day.flows["flow_mw"][t]), -loading, -day.binding[t])).tolist()
    interfaces = [_line(day, t, k) for k in ranked if k >= len(day.lines)]
    ranked = [k for k in ranked if k < len(day.lines)]
    shown, scope = _shown(day, t, ranked, search)
    inside = np.isin(day.ends, shown).all(axis=1) | ((day.binding[t, : len(day.lines)] > 0) & (not search))

    output: dict[str, float] = defaultdict(float)
    for offer in day.case.offers:
        output[offer.bus] += day.result.offers[offer.id].mw[t]
    lmp, up, down = (day.prices[name][t] for name in ("lmp", "ump_up", "ump_down"))
    buses = [
        BusRow(
            day.buses[m],
            lmp.item(m),
            up.item(m),
            down.item(m),
            output.get(day.buses[m]),
            day.demand_mw.item(t, m),
        )
        for m in shown
    ]
    lines = [_line(day, t, line) for line in ranked if inside[line]]
    links = [_link(day, t, link) for link in day.case.network.links]
    return NetworkView(period, search, scope, buses, lines, links, interfaces)


def _shown(day: ShownDay, t: int, ranked: list[int], search: str) -> tuple[list[int], str]:
    count = len(day.buses)
    if search:
        names = [*day.buses, *(line.id for line in day.lines)]
        found = choose([[name] for name in names], range(len(names)), search, 1).shown
        if not found:
            return [], f"No bus or line matches “{search}”."
        at = found[0]
        centres = [at] if at < count else day.ends[at - count].tolist()
        most, around = _MOST_AROUND_A_SEARCH, f"{'bus' if at < count else 'line'} {names[at]}"
    elif count <= _WHOLE_UP_TO:
        return list(range(count)), "This is the whole network."
    elif not ranked:
        return list(range(_MOST_BUSES)), f"These are the first {_MOST_BUSES} of {count:,} buses."
    else:
        binding = np.count_nonzero(day.binding[t, : len(day.lines)])
        centres, most = day.ends[ranked[: min(binding or 1, _MOST_CENTRES)]].ravel().tolist(), _MOST_BUSES
        around = "the lines that bind most" if binding > _MOST_CENTRES else "the lines that bind"
        around = around if binding else "the most loaded line, since none binds"
    shown = _around(day, centres, most)
    return shown, f"These are {len(shown):,} of {count:,} buses, around {around}."


def _around(day: ShownDay, centres: list[int], most: int) -> list[int]:
    neighbours = defaultdict(list)
    for start, end in day.ends.tolist():
        neighbours[start].append(end)
        neighbours[end].append(start)
    reached = list(dict.fromkeys(centres))
    for bus in reached:
        if len(reached) >= most:
            break
        reached += [other for other in dict.fromkeys(neighbours[bus]) if other not in reached]
    return sorted(reached[:most])


def _line(day: ShownDay, t: int, index: int) -> LineRow:
    name, limit = day.grid.line_ids[index], day.grid.limit_mw.item(t, index)
    line = day.lines[index] if index < len(day.lines) else None
    flow, price, held = (
        day.flows[field].item(t, index) for field in ("flow_mw", "shadow_price", "transmission_reserve_mw")
    )
    state: State = "Within its limit"
    if line and not (line.in_service[t] if isinstance(line.in_service, list) else line.in_service):
        state = "Out of service"
    elif any((t + 1, name, after_loss) in day.overloads_mw for after_loss in (False, True)):
        state = "Overloaded"
    elif abs(flow) > limit - 1e-3:
        state = "At its limit"
    elif held:
        state = "Holds reserve"
    elif day.binding[t, index]:
        state = "Binds after a loss"
    known = limit if np.isfinite(limit) else None
    binds = bool(day.binding[t, index])
    ends = (line.from_bus, line.to_bus) if line else ("", "")
    return LineRow(name, *ends, flow, known, held, price, state, binds, day.noun(name).capitalize())


def _link(day: ShownDay, t: int, link: Link) -> LinkRow:
    flow, price = day.result.links[link.id].flow_mw[t], day.result.links[link.id].shadow_price[t]
    low, high = (by_period(mw, day.case.periods).item(t) for mw in (link.min_mw, link.max_mw))
    limit = high if flow >= 0 else -low
    ends = link.from_bus, link.to_bus
    return LinkRow(link.id, *ends, flow, limit, 0.0, price, "DC link", bool(price), "Link", (low, high))
