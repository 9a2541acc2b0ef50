"""The commitment, and the dispatch with its reserve against the uncertainty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear.app.analysis.fuels import fuel_of
from gridclear.app.console.charts import (
    BLUE,
    INK,
    SKY,
    VERMILION,
    Figure,
    axis,
    figure,
    name_axis,
    steps,
)
from gridclear.app.console.views.choice import Choice, choose, most_rows
from gridclear.app.console.views.day import ShownDay
from gridclear.app.console.views.fuels import Stack, fuel_stack
from gridclear.app.market.fields import Array
from gridclear.app.market.offers import Offer
from gridclear.app.market.result import OfferAward
from gridclear.app.market.wording import periods_in_words

_MOST_UNITS = 60
_BAND = "rgba(86,180,233,0.35)"
_OFF = "#e9edf1"
_MW = "%{y:,.2f} MW"


@dataclass(frozen=True)
class Unit:
    offer: Offer
    award: OfferAward
    energy_mwh: float
    running: str


@dataclass(frozen=True)
class Schedule:
    choice: Choice
    units: list[Unit]
    totals: dict[str, list[float]]
    """MW by period: output, reserve up and down, and the largest deviation up and down."""
    dispatch: Figure
    reserve: Figure
    commitment: Figure | None
    outputs: Figure
    """One unit with its band, or else the figure of `stack`."""
    stack: Stack


def schedule(day: ShownDay, search: str = "") -> Schedule:
    offers = day.case.offers
    awards = [day.result.offers[offer.id] for offer in offers]
    ranked = sorted(range(len(offers)), key=lambda k: _merit(awards[k]), reverse=True)
    names = [[offer.id, offer.participant, offer.bus, fuel_of(offer) or ""] for offer in offers]
    choice = choose(names, ranked, search, min(most_rows(day), _MOST_UNITS))
    units = [_unit(day, offers[k], awards[k]) for k in choice.shown]
    output, up, down = _sums(day, awards)
    rise, fall = day.largest_deviations_mw
    totals = {"output": output, "up": up, "down": down, "rise": rise, "fall": fall}

    dispatch = _band(day, output, up, down)
    reserve = [
        _trace(day, "Upward reserve", up, type="bar", marker={"color": SKY}),
        _trace(day, "Downward reserve", down, type="bar", marker={"color": _BAND}),
    ]
    if day.uncertain:
        dispatch += _deviations(day, output + rise, output + fall, "Output at the largest deviations")
        reserve += _deviations(day, rise, fall, "Largest total deviations")
    charted = [unit.offer for unit in units] if choice.search else offers
    stack = fuel_stack(day, charted)
    alone = _in_mw(day, _band(day, *_sums(day, [units[0].award]))) if len(units) == 1 else None
    return Schedule(
        choice,
        units,
        {name: series.round(6).tolist() for name, series in totals.items()},
        _in_mw(day, dispatch),
        _in_mw(day, reserve),
        _commitment(day, [unit for unit in units if unit.award.committed is not None]),
        alone or stack.figure,
        stack,
    )


def _merit(award: OfferAward) -> tuple[bool, float]:
    """Units that start or stop come first, and then the largest."""
    return len(set(award.committed or ())) > 1, sum(map(abs, award.mw))


def _unit(day: ShownDay, offer: Offer, award: OfferAward) -> Unit:
    on = award.committed or [mw != 0 for mw in award.mw]
    periods = [period for period, running in enumerate(on, start=1) if running]
    running = "all day" if all(on) else periods_in_words(periods) if periods else "never"
    return Unit(offer, award, sum(award.mw) * day.case.period_hours, running)


def _sums(day: ShownDay, awards: list[OfferAward]) -> Array:
    """Output, upward reserve and downward reserve by period."""
    table = np.array([(award.mw, award.reserve_up_mw, award.reserve_down_mw) for award in awards])
    return table.reshape(-1, 3, day.case.periods).sum(axis=0)


def _trace(day: ShownDay, name: str, mw: Array, **style: Any) -> dict[str, Any]:
    return {"x": day.time.x, "y": mw.round(3).tolist(), "name": name, "hovertemplate": _MW} | style


def _in_mw(day: ShownDay, traces: list[dict[str, Any]]) -> Figure:
    return figure(
        traces, day.time.axis, axis("MW"), barmode="relative", hovermode="x unified", showlegend=True
    )


def _band(day: ShownDay, output: Array, up: Array, down: Array) -> list[dict[str, Any]]:
    edge = steps(SKY, width=1) | {"legendgroup": "band"}
    return [
        _trace(day, "Less downward reserve", output + down, **edge, showlegend=False),
        _trace(day, "Reserve band", output + up, **edge, fill="tonexty", fillcolor=_BAND),
        _trace(day, "Scheduled output", output, **steps(INK, width=2.5)),
    ]


def _deviations(day: ShownDay, high: Array, low: Array, name: str) -> list[dict[str, Any]]:
    style = steps(VERMILION, "dot", 1.5) | {"legendgroup": "deviation"}
    return [_trace(day, name, high, **style), _trace(day, name, low, **style, showlegend=False)]


def _commitment(day: ShownDay, units: list[Unit]) -> Figure | None:
    if not units:
        return None
    states = [unit.award.committed or [] for unit in units]
    trace = {
        "type": "heatmap",
        "x": day.time.x,
        "y": [unit.offer.id for unit in units],
        "z": [[int(on) for on in row] for row in states],
        "text": [
            [f"on, {mw:z,.2f} MW" if on else "off" for on, mw in zip(row, unit.award.mw, strict=True)]
            for row, unit in zip(states, units, strict=True)
        ],
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, _OFF], [1, BLUE]],
        "showscale": False,
        "xgap": 1 if day.case.periods <= 100 else 0,
        "ygap": 2,
        "hovertemplate": "%{y}, %{x}: <b>%{text}</b><extra></extra>",
    }
    rows = name_axis("Unit", autorange="reversed", dtick=1, showgrid=False, tickfont={"size": 11})
    return figure([trace], day.time.axis, rows, height=max(200, 90 + 14 * len(units)))
