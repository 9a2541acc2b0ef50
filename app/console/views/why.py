"""Why this price? An LMP split among the limits that bind, and the UMPs among the deviations.

The energy part is the demand-weighted mean LMP of the island. So a limit with shadow price η adds
−η·(Γ[l,m] − the same mean of Γ[l,·]) at bus m, and these add up to the congestion part.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.app.console.charts import BLUE, GREY, ORANGE, Figure, axis, figure, name_axis
from gridclear.app.console.views.day import Day
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Scenario, Shortage
from gridclear.app.market.wording import names_in_words

_MOST_LIMITS = 12
#: Prices are shown to three decimals, as the paper prints them.
_DECIMALS = 3


@dataclass(frozen=True)
class Limit:
    line: str
    lost_line: str | None
    flow_mw: float
    limit_mw: float
    shadow_price: float
    shift: float
    """The MW added to the line's flow by one MW more of demand at the bus, taken from the island's demand."""
    in_schedule: bool
    in_deviations: list[int]

    @property
    def adds(self) -> float:
        return self.shadow_price * self.shift

    @property
    def name(self) -> str:
        return f"line {self.line}" + (f" after the loss of {self.lost_line}" if self.lost_line else "")


@dataclass(frozen=True)
class Deviation:
    number: int
    moves_mw: dict[str, float]
    scenario: Scenario
    price: float
    """π^k at the bus. It goes to the upward UMP if positive, and else to the downward one."""

    @property
    def total_mw(self) -> float:
        return sum(self.moves_mw.values())

    def words(self, most: int) -> str:
        """The largest changes of net demand, such as "5.00 MW more at bus 1 and 2.00 MW less at bus 3"."""
        moves = sorted(self.moves_mw.items(), key=lambda move: -abs(move[1]))
        most += len(moves) == most + 1
        words = [f"{abs(mw):,.2f} MW {'more' if mw > 0 else 'less'} at bus {bus}" for bus, mw in moves[:most]]
        if others := moves[most:]:
            words.append(f"changed at {len(others)} other buses")
        return names_in_words(words, most + 1) or "as scheduled"


@dataclass(frozen=True)
class Why:
    bus: str
    period: int
    lmp: float
    energy: float
    congestion: float
    ump_up: float
    ump_down: float
    limits: list[Limit]
    """Of the bus's island, with the largest effect first."""
    parts: list[tuple[str, float]]
    """The energy part, the largest limits, the others and any rounding. As shown, they add up to the LMP."""
    deviations: list[Deviation]
    shortages: list[Shortage]
    lmp_words: str
    ump_words: str
    figure: Figure | None


def why(day: Day, bus: str, period: int) -> Why:
    t, m, at = period - 1, day.grid.bus_index[bus], day.result.buses[bus]
    island_of = day.grid.topologies[t].island_of
    island = island_of == island_of[m]
    deviations = _deviations(day, t, m, island)
    limits = sorted(_limits(day, t, m, island, deviations), key=lambda limit: -abs(limit.adds))
    parts = _parts(at.lmp[t], at.lmp_energy[t], limits)
    return Why(
        bus,
        period,
        at.lmp[t],
        at.lmp_energy[t],
        at.lmp_congestion[t],
        at.ump_up[t],
        at.ump_down[t],
        limits[:_MOST_LIMITS],
        parts,
        deviations,
        [s for s in day.result.shortages if s.period == period and s.bus == bus],
        _lmp_words(day, bus, period, limits, deviations),
        _ump_words(day, at.ump_up[t], at.ump_down[t], deviations),
        _waterfall(parts, at.lmp[t]) if limits else None,
    )


def _deviations(day: Day, t: int, m: int, island: np.ndarray) -> list[Deviation]:
    found: list[Deviation] = []
    for scenario in [] if day.traditional else day.scenarios[t]:
        known, price = next(iter(scenario.prices.items()))
        if not island[day.grid.bus_index[known]]:
            continue
        # A result gives π^k at the uncertain buses alone. The binding lines carry it to the others.
        weights = {day.grid.line_index[name]: line.shadow_price for name, line in scenario.lines.items()}
        congestion = day.grid.topologies[t].shift_sum(weights)
        price += float(congestion[day.grid.bus_index[known]] - congestion[m])
        moves = {bus: mw for bus, mw in scenario.deviation_mw.items() if mw}
        found.append(Deviation(len(found) + 1, moves, scenario, price))
    return found


def _limits(day: Day, t: int, m: int, island: np.ndarray, deviations: list[Deviation]) -> list[Limit]:
    topology = day.grid.topologies[t]
    weights = day.demand_mw[t] * island
    weights = weights / weights.sum() if weights.any() else island / island.sum()
    here = island[day.ends[:, 0]]

    def shift(row: Array) -> float:
        return float(row @ weights - row[m])

    limits = []
    for line in np.flatnonzero((day.binding[t] > 0) & here).tolist():
        name, price = day.lines[line].id, day.flows["shadow_price"].item(t, line)
        held = {d.number: d.scenario.lines[name].shadow_price for d in deviations if name in d.scenario.lines}
        if price or held:
            flow, limit = day.flows["flow_mw"].item(t, line), day.grid.limit_mw.item(t, line)
            own = abs(price - sum(held.values())) > 1e-4 or not held
            limits.append(
                Limit(name, None, flow, limit, price, shift(topology.shift_row(line)), own, list(held))
            )
    for bound in day.contingencies[t]:
        line, lost = day.grid.line_index[bound.line], day.grid.line_index[bound.lost_line]
        if here[line]:
            # One outage factor from two rows of Γ, since the grid's table of them all is large.
            row, lost_row = topology.shift_row(line), topology.shift_row(lost)
            start, end = day.ends[lost]
            after = row + lost_row * (row[start] - row[end]) / (1 - lost_row[start] + lost_row[end])
            flow, limit = bound.flow_mw, day.grid.emergency_limit_mw.item(t, line)
            limits.append(
                Limit(bound.line, bound.lost_line, flow, limit, bound.shadow_price, shift(after), True, [])
            )
    return limits


def _parts(lmp: float, energy: float, limits: list[Limit]) -> list[tuple[str, float]]:
    parts = [("Energy", energy), *((f"L{limit.name[1:]}", limit.adds) for limit in limits[:_MOST_LIMITS])]
    if others := limits[_MOST_LIMITS:]:
        parts.append((f"Other limits ({len(others)})", sum(limit.adds for limit in others)))
    parts = [(name, round(value, _DECIMALS)) for name, value in parts]
    if left := round(round(lmp, _DECIMALS) - sum(value for _, value in parts), _DECIMALS):
        parts.append(("Rounding", left))
    return parts


def _dollars(price: float) -> str:
    return f"{'−' if round(price, 2) < 0 else ''}${abs(price):,.2f}"


def _lmp_words(day: Day, bus: str, period: int, limits: list[Limit], deviations: list[Deviation]) -> str:
    at, t = day.result.buses[bus], period - 1
    words = f"In {day.when(period)}, energy at bus {bus} costs {_dollars(at.lmp[t])}/MWh"
    area = "the market" if day.grid.topologies[t].islands == 1 else "its island"
    if not limits:
        return f"{words}. No line binds, so the price is the same throughout {area}."
    gap, first = round(at.lmp_congestion[t], 2), limits[0]
    distance = f"{_dollars(abs(gap))} {'above' if gap > 0 else 'below'}" if gap else "the same as"
    words += f", {distance} the average in {area}."
    if not round(first.adds, 2):
        return f"{words} The lines that bind move it by less than a cent."
    effect = f"adds {_dollars(first.adds)}" if first.adds > 0 else f"takes off {_dollars(-first.adds)}"
    load = "would load it further" if first.adds > 0 else "would relieve it"
    words += (
        f" The {'main ' if len(limits) > 1 else ''}cause is {first.name}, which {effect}: demand here {load}."
    )
    if first.in_schedule:
        carries = "would then be" if first.lost_line else "is"
        return f"{words} The line {carries} at its limit of {first.limit_mw:,.2f} MW."
    cause = max(
        (deviations[number - 1] for number in first.in_deviations),
        key=lambda deviation: abs(deviation.scenario.lines[first.line].shadow_price),
    )
    return (
        f"{words} The line carries {abs(first.flow_mw):,.2f} of its {first.limit_mw:,.2f} MW, "
        f"and all of it is needed if net demand turns out {cause.words(most=2)}."
    )


def _ump_words(day: Day, up: float, down: float, deviations: list[Deviation]) -> str:
    if not day.uncertain:
        return "The schedule has no uncertainty to withstand, so reserve has no price."
    prices = f"{_dollars(up)} a MW an hour upward, and {_dollars(-down)} downward"
    if day.traditional:
        return (
            f"Reserve earns {prices}. The traditional scheme buys a total for each island, "
            "and no deviation is checked against the lines."
        )
    if not deviations:
        return "No deviation binds: the schedule withstands them all at no extra cost, so both UMPs are zero."
    count = "One deviation binds" if len(deviations) == 1 else f"{len(deviations)} deviations bind"
    return f"{count} the schedule. Uncertainty at this bus pays, and reserve here earns, {prices}."


def _waterfall(parts: list[tuple[str, float]], lmp: float) -> Figure:
    steps = [part for part in parts if part[0] != "Rounding"]
    values = [*(value for _, value in steps), lmp]
    trace = {
        "type": "waterfall",
        "orientation": "h",
        "y": [*(name for name, _ in steps), "LMP"],
        "x": values,
        "measure": ["absolute", *["relative"] * (len(steps) - 1), "absolute"],
        "text": [f"{value:{'+' if 0 < k < len(steps) else ''}z,.3f}" for k, value in enumerate(values)],
        "textposition": "outside",
        "cliponaxis": False,
        "increasing": {"marker": {"color": ORANGE}},
        "decreasing": {"marker": {"color": BLUE}},
        "totals": {"marker": {"color": GREY}},
        "connector": {"line": {"width": 1}},
        "hovertemplate": "%{y}: %{text} $/MWh<extra></extra>",
    }
    rows, margin = name_axis("", autorange="reversed"), {"l": 70, "r": 64, "t": 8, "b": 48}
    return figure([trace], axis("$/MWh"), rows, height=80 + 34 * len(values), margin=margin)
