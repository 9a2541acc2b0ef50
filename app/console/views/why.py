"""Why this price? The causes of a bus's prices, in words and as a chart."""

from dataclasses import dataclass

from gridclear.app.analysis.price_causes import Deviation, Limit, links_at, price_causes
from gridclear.app.console.charts import BLUE, GREY, ORANGE, Figure, axis, figure, name_axis
from gridclear.app.console.views.day import ShownDay
from gridclear.app.market.network import Link
from gridclear.app.market.result import Shortage

MOST_LIMITS = 12
#: Prices are shown to three decimals, as the paper prints them.
_DECIMALS = 3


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
    link_words: list[str]


def why(day: ShownDay, bus: str, period: int) -> Why:
    t, at = period - 1, day.result.buses[bus]
    limits, deviations = price_causes(day, bus, period)
    parts = lmp_parts(at.lmp[t], at.lmp_energy[t], limits)
    return Why(
        bus,
        period,
        at.lmp[t],
        at.lmp_energy[t],
        at.lmp_congestion[t],
        at.ump_up[t],
        at.ump_down[t],
        limits[:MOST_LIMITS],
        parts,
        deviations,
        [s for s in day.result.shortages if s.period == period and s.bus == bus],
        lmp_words(day, bus, period, limits) + _flow_words(day, limits, deviations),
        _ump_words(day, at.ump_up[t], at.ump_down[t], deviations),
        waterfall(parts, at.lmp[t]) if limits else None,
        [_link_words(day, link, t) for link in links_at(day, bus, period)],
    )


def lmp_parts(lmp: float, energy: float, limits: list[Limit]) -> list[tuple[str, float]]:
    parts = [("Energy", energy)]
    parts += [(limit.name[0].upper() + limit.name[1:], limit.adds) for limit in limits[:MOST_LIMITS]]
    if others := limits[MOST_LIMITS:]:
        parts.append((f"Other limits ({len(others)})", sum(limit.adds for limit in others)))
    parts = [(name, round(value, _DECIMALS)) for name, value in parts]
    if left := round(round(lmp, _DECIMALS) - sum(value for _, value in parts), _DECIMALS):
        parts.append(("Rounding", left))
    return parts


def _dollars(price: float) -> str:
    return f"{'−' if round(price, 2) < 0 else ''}${abs(price):,.2f}"


def lmp_words(day: ShownDay, bus: str, period: int, limits: list[Limit]) -> str:
    """Participants read these words too, so they name no MW."""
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
    load = "add to the flow that it limits" if first.adds > 0 else "relieve it"
    cause = "main cause" if len(limits) > 1 else "cause"
    words += f" The {cause} is {first.name}, which {effect}, because more demand here would {load}."
    if day.case.rules.pricing == "extended":
        return f"{words} These are extended prices: the {first.noun} binds when units may be partly on."
    return words


def _flow_words(day: ShownDay, limits: list[Limit], deviations: list[Deviation]) -> str:
    if not limits or not round(limits[0].adds, 2) or day.case.rules.pricing == "extended":
        return ""
    first = limits[0]
    if first.overload_mw:
        return (
            f" Its limit of {first.limit_mw:,.2f} MW is exceeded by up to {first.overload_mw:,.2f} MW, "
            f"at the overload price of {_dollars(day.case.rules.overload_price or 0)} a MW an hour."
        )
    if first.in_schedule:
        carries = "would then be" if first.lost_line else "is"
        return f" The {first.noun} {carries} at its limit of {first.limit_mw:,.2f} MW."
    cause = max(
        (deviations[number - 1] for number in first.in_deviations),
        key=lambda deviation: abs(deviation.scenario.lines[first.line].shadow_price),
    )
    return (
        f" The {first.noun} carries {abs(first.flow_mw):,.2f} of its {first.limit_mw:,.2f} MW, "
        f"and all of it is needed if net demand turns out {cause.words(most=2)}."
    )


def _link_words(day: ShownDay, link: Link, t: int) -> str:
    flow_mw, gap = (
        series[t] for series in (day.result.links[link.id].flow_mw, day.result.links[link.id].shadow_price)
    )
    start, end = (link.from_bus, link.to_bus) if flow_mw >= 0 else (link.to_bus, link.from_bus)
    words = f"Link {link.id} carries {abs(flow_mw):,.2f} MW from bus {start} to bus {end}"
    if not round(gap, 2):
        return f"{words}, and energy costs the same at both ends."
    higher = link.to_bus if gap > 0 else link.from_bus
    by = f"{_dollars(abs(gap))}/MWh"
    return f"{words}. Its limit makes energy {by} more expensive at bus {higher} than at its other end."


def _ump_words(day: ShownDay, up: float, down: float, deviations: list[Deviation]) -> str:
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


def waterfall(parts: list[tuple[str, float]], lmp: float) -> Figure:
    steps = [part for part in parts if part[0] != "Rounding"]
    values = [*(value for _, value in steps), lmp]
    trace = {
        "type": "waterfall",
        "orientation": "h",
        "y": [*(name for name, _ in steps), "LMP"],
        "x": values,
        "measure": ["absolute", *["relative"] * (len(steps) - 1), "absolute"],
        "text": [f"{value:{'+' if 0 < k < len(steps) else ''}z,.3f}" for k, value in enumerate(values)],
        "textposition": "auto",
        "cliponaxis": False,
        "increasing": {"marker": {"color": ORANGE}},
        "decreasing": {"marker": {"color": BLUE}},
        "totals": {"marker": {"color": GREY}},
        "connector": {"line": {"width": 1}},
        "hovertemplate": "%{y}: %{text} $/MWh<extra></extra>",
    }
    rows, margin = name_axis("", autorange="reversed"), {"l": 70, "r": 64, "t": 8, "b": 48}
    return figure([trace], axis("$/MWh"), rows, height=80 + 34 * len(values), margin=margin)
