"""Dispatch stacked by fuel."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, cycle

import numpy as np

from gridclear.app.analysis.fuels import fuel_of
from gridclear.app.console import charts
from gridclear.app.console.views.day import ShownDay
from gridclear.app.market.fields import Array
from gridclear.app.market.offers import Offer

_MOST_GROUPS = 12
#: Up to this many units are drawn one by one, unless some offer gives its fuel.
_FEW_UNITS = 7
#: A fuel keeps its colour from day to day. The stack is in this order, with the steadiest at the bottom.
_COLOURS = {
    "nuclear": charts.PURPLE,
    "coal": "#4d4037",
    "steam": "#7b5b45",
    "combined cycle": charts.ORANGE,
    "gas": charts.ORANGE,
    "ng": charts.ORANGE,
    "combustion turbine": charts.VERMILION,
    "oil": "#882255",
    "hydro": charts.BLUE,
    "wind": charts.GREEN,
    "solar": charts.YELLOW,
    "storage": charts.SKY,
}
_MORE_COLOURS = ("#332288", "#999933", "#44aa99", "#aa4499", charts.GREY)


@dataclass(frozen=True)
class Stack:
    by: str
    """What the groups are: "fuel", "type of plant" or "unit"."""
    guessed: bool
    """Some group was told from a name, as its offer gives no fuel."""
    energy_mwh: dict[str, float]
    figure: charts.Figure


def fuel_stack(day: ShownDay, offers: Sequence[Offer]) -> Stack:
    stated = any(offer.fuel for offer in offers)
    by_unit = not stated and len(offers) <= _FEW_UNITS
    output: dict[str, Array] = defaultdict(lambda: np.zeros(day.case.periods))
    for offer in offers:
        output[offer.id if by_unit else _group(day, offer)] += day.result.offers[offer.id].mw
    groups = _in_order(output)
    traces = [
        {"type": "bar", "name": name, "x": day.time.x, "y": mw.round(3).tolist(), "marker": {"color": colour}}
        | {"hovertemplate": "%{y:,.1f} MW"}
        for (name, mw), colour in zip(groups.items(), _colours(list(groups)), strict=True)
    ]
    layout = {"barmode": "relative", "bargap": 0, "hovermode": "x unified", "showlegend": True}
    return Stack(
        "unit" if by_unit else "fuel" if stated else "type of plant",
        not by_unit and any(not offer.fuel and fuel_of(offer) for offer in offers),
        {name: float(mw.sum()) * day.case.period_hours for name, mw in groups.items()},
        charts.figure(traces, day.time.axis, charts.axis("MW", tickformat=",~f"), **layout),
    )


def _group(day: ShownDay, offer: Offer) -> str:
    if fuel := fuel_of(offer):
        # "gas" and "Gas" are one fuel, and "NG" keeps its spelling.
        return fuel[0].upper() + fuel[1:]
    if (committed := day.result.offers[offer.id].committed) is not None:
        return "Thermal, on all day" if all(committed) else "Thermal, on for part of the day"
    return offer.kind.capitalize()


def _in_order(output: dict[str, Array]) -> dict[str, Array]:
    """Without those that never run, and with the smallest joined where there are too many."""
    names = sorted((name for name in output if output[name].any()), key=lambda name: -abs(output[name]).sum())
    kept = names if len(names) <= _MOST_GROUPS else names[: _MOST_GROUPS - 1]
    places = {fuel: place for place, fuel in enumerate(_COLOURS)}
    unknown = places["hydro"] - 0.5
    groups = {
        name: output[name] for name in sorted(kept, key=lambda one: places.get(one.casefold(), unknown))
    }
    if rest := names[len(kept) :]:
        groups[f"The {len(rest)} smallest fuels"] = np.sum([output[name] for name in rest], axis=0)
    return groups


def _colours(names: list[str]) -> list[str]:
    owners = {_COLOURS[name.casefold()]: name for name in names if name.casefold() in _COLOURS}
    own = {name: colour for colour, name in owners.items()}
    free = cycle(one for one in chain(charts.PALETTE[:-1], _MORE_COLOURS) if one not in owners)
    return [own.get(name) or next(free) for name in names]
