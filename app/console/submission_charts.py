"""A submission drawn: its curve of price against MW, and its MW through the day."""

from typing import Any

from gridclear.app.analysis.curves import Step, curves_of, demand_range_mw
from gridclear.app.console.charts import BLUE, GREY, ORANGE, PALETTE, SKY, Figure, axis, figure, steps
from gridclear.app.console.timeline import Timeline
from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.item import Item, length_faults
from gridclear.app.market.offers import BaseOffer
from gridclear.app.market.positions import Bid, Ftr, Uncertainty
from gridclear.app.market.wording import periods_in_words

_MOST_IN_LEGEND = 6


def submission_charts(item: Item, time: Timeline, before: Item | None = None) -> dict[str, Figure]:
    """By heading. The curve of `before` is drawn behind, where it differs."""
    if length_faults(item, time.periods):
        return {}
    charts, curves = {}, curves_of(item, time.periods)
    earlier = curves_of(before, time.periods) if before and not length_faults(before, time.periods) else {}
    if curves:
        traces = [
            _line("Before this change", {k: v for k, v in earlier.items() if k not in curves}, GREY, "dot")
        ]
        if len(curves) > _MOST_IN_LEGEND:
            traces.append(_line("One curve for each period", curves, BLUE))
        else:
            traces += [
                _line("All day" if len(periods) == time.periods else _when(periods), {curve: periods}, colour)
                for (curve, periods), colour in zip(curves.items(), PALETTE, strict=False)
            ]
        x, y = axis("MW", rangemode="tozero"), axis("$/MWh")
        heading = "Bid curve" if isinstance(item, Bid) else "Offer curve"
        charts[heading] = figure([one for one in traces if one["x"]], x, y, showlegend=True, height=300)
    lines = [
        {"name": name, "x": time.x, "y": mw.tolist(), "hovertemplate": "%{y:,.2f} MW"} | steps(colour)
        for (name, mw), colour in zip(_day_mw(item, time.periods).items(), (BLUE, ORANGE, SKY), strict=False)
    ]
    y = axis("MW", rangemode="tozero")
    return charts | {
        "MW through the day": figure(lines, time.axis, y, showlegend=True, hovermode="x unified", height=300)
    }


def _when(periods: list[int]) -> str:
    return periods_in_words(periods).capitalize()


def _line(
    name: str, curves: dict[tuple[Step, ...], list[int]], colour: str, dash: str = "solid"
) -> dict[str, Any]:
    points: list[tuple[Any, Any, str]] = []
    for curve, periods in curves.items():
        when = _when(periods)
        points += [(None, None, "")] if points else []
        points += [(mw, step.price, when) for step in curve for mw in (step.from_mw, step.to_mw)]
    return {
        "name": name,
        "x": [mw for mw, _, _ in points],
        "y": [price for _, price, _ in points],
        "text": [when for _, _, when in points],
        "mode": "lines+markers",
        "line": {"color": colour, "dash": dash},
        "marker": {"size": 5},
        "hovertemplate": "%{text}: %{x:,.2f} MW at %{y:$,.2f}/MWh<extra></extra>",
    }


def _day_mw(item: Item, periods: int) -> dict[str, Array]:
    match item:
        case BaseOffer():
            low, high = (mw * item.availability(periods) for mw in item.output_range_mw(periods))
            return {"Most output": high, "Least output": low}
        case Bid():
            fixed, most = demand_range_mw(item, periods)
            return {"Fixed demand": fixed} | ({"With all priced steps": most} if item.steps else {})
        case Uncertainty():
            up, down = item.bounds_mw(periods)
            return {"Upward bound": up, "Downward bound": -down}
        case Ftr():
            return {"Held": by_period(item.mw, periods)}
    return {}
