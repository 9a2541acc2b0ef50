"""Cost curves as offers' segments."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from gridclear.app.market.fields import MAX_STEPS, Array

NOT_CONVEX = "Costs that are not convex are replaced by their convex hull"

#: A step's price may stray from the marginal cost by this much, in $/MWh, and by this share of it.
_MOST_ERROR, _MOST_ERROR_SHARE = 0.05, 0.002
#: On each side of the output that a unit can reach. They matter only if the case is changed.
_OUTER_STEPS = 4
#: A unit whose output is fixed then lies inside a step, whose price is its marginal cost.
_MARGIN_MW = 0.01

Points = list[tuple[float, float]]


def offer_curve(points: Sequence[tuple[float, float]]) -> tuple[dict[str, Any], bool]:
    """An offer's minimum, its cost and its segments from (MW, $ an hour) in rising order of MW.

    Prices may not fall, so the curve is the points' lower convex hull. The flag says if that lowers any
    point by more than round-off.
    """
    hull: Points = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point) - 1e-9:
            hull.pop()
        hull.append(point)
    mw, cost = np.array(points).T
    lowered = bool((cost - np.interp(mw, *np.array(hull).T) > 1e-3 + 1e-6 * abs(cost)).any())
    segments = [{"up_to_mw": b[0], "price": round(_slope(a, b), 10)} for a, b in pairwise(hull)]
    return {"min_mw": hull[0][0], "min_load_cost": round(hull[0][1], 10), "segments": segments}, lowered


def piecewise_points(mw: Array, cost: Array, low: float, high: float) -> Points:
    """From `low` to `high`. The first and last of two or more points' pieces run on to those limits."""
    ends = np.unique(np.r_[low, mw[(mw > low + 1e-9) & (mw < high - 1e-9)], high])
    piece = np.clip(np.searchsorted(mw, ends) - 1, 0, len(mw) - 2)
    costs = cost[piece] + (np.diff(cost) / np.diff(mw))[piece] * (ends - mw[piece])
    return list(zip(ends.tolist(), costs.tolist(), strict=True))


class Steps:
    """Cuts curved costs into steps, and keeps the largest error of any."""

    def __init__(self, count: int | None) -> None:
        """With a `count`, each curve gets that many equal steps. Without, as many as its error calls for."""
        self._count = count
        self._most_steps = 0
        self._error = 0.0

    def ends(self, cost: Polynomial, low: float, high: float, reach: tuple[float, float]) -> list[float]:
        """Where the steps begin and end. `reach` is the output that the rest of the grid leaves possible."""
        first, last = np.clip([min(reach) - _MARGIN_MW, max(reach) + _MARGIN_MW], low, high).tolist()
        if last - first < _MARGIN_MW:
            first, last = low, high
        if self._count:
            ends = np.linspace(low, high, self._count + 1)
        else:
            outer = [
                np.linspace(begin, end, _OUTER_STEPS + 1)
                for begin, end in ((low, first), (last, high))
                if end > begin
            ]
            count = min(_steps_needed(cost, first, last), MAX_STEPS - _OUTER_STEPS * len(outer))
            ends = np.concatenate([np.linspace(first, last, count + 1), *outer])
        inner = np.unique(ends.round(6))
        found = [low, *inner[(inner > low + 1e-6) & (inner < high - 1e-6)].tolist(), high]
        self._most_steps = max(self._most_steps, len(found) - 1)
        self._error = max(self._error, _largest_error(cost, np.array(found), first, last))
        return found

    def note(self) -> str:
        error = math.ceil(self._error * 1000 - 1e-6) / 1000
        return (
            f"Curved costs are cut into {'' if self._count else 'at most '}{self._most_steps} steps. "
            f"Over the output that a unit can reach, a step's price is within ${error:,.3f}/MWh "
            "of its marginal cost"
        )


def _steps_needed(cost: Polynomial, first: float, last: float) -> int:
    """A step of width w has the marginal cost of its middle, so it errs by half of w × the curvature."""
    mw = np.linspace(first, last, 33)
    allowed = min(_MOST_ERROR, _MOST_ERROR_SHARE * abs(cost.deriv()(mw)).mean())
    needed = abs(cost.deriv(2)(mw)).max() * (last - first) / 2 / max(allowed, 1e-9)
    return max(math.ceil(needed), 1) if needed < MAX_STEPS else MAX_STEPS


def _largest_error(cost: Polynomial, ends: Array, first: float, last: float) -> float:
    prices = np.diff(cost(ends)) / np.diff(ends)
    within = (ends[1:] > first + 1e-6) & (ends[:-1] < last - 1e-6)
    mw = np.linspace(ends[:-1].clip(first, last), ends[1:].clip(first, last), 9)
    return float(abs(cost.deriv()(mw) - prices)[:, within].max(initial=0))


def _slope(a: tuple[float, float], b: tuple[float, float]) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])
