"""What the readers of other people's case files share."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from gridclear.app.market.case import Case
from gridclear.app.market.fields import MAX_ITEMS, MAX_PERIODS, MAX_STEPS, Model

#: These files name no owners.
GENERATOR, RETAILER = "genco", "retailer"

#: A made-up weekday, as shares of the peak: a night trough, a morning shoulder and an evening peak.
_MORNING = (0.67, 0.64, 0.62, 0.61, 0.62, 0.66, 0.74, 0.83, 0.89, 0.92, 0.94, 0.94)
WEEKDAY = (*_MORNING, 0.93, 0.92, 0.91, 0.92, 0.95, 0.98, 1.0, 0.98, 0.94, 0.87, 0.79, 0.72)

_Share = Annotated[float, Field(ge=0, le=100)]


def _hourly(shape: str) -> Sequence[float]:
    return WEEKDAY if shape.strip().lower() == "weekday" else [float(word) for word in shape.split(",")]


def _checked_shape(shape: str) -> str:
    with suppress(ValueError):
        if len(hours := _hourly(shape)) <= MAX_PERIODS and all(0 <= share <= 100 for share in hours):
            return shape
    raise ValueError(f"must be `weekday`, or up to {MAX_PERIODS} numbers from 0 to 100 with commas between")


class ConvertOptions(Model):
    load_shape: Annotated[str, Field(max_length=10_000), AfterValidator(_checked_shape)] | None = None
    """MATPOWER: `weekday`, or each hour's multiple of the load, as in `0.7,0.9,1`. Units may then stop."""
    uncertainty: _Share | None = None
    """Declare this share of each positive fixed demand as its uncertainty."""
    system_budget: Annotated[float, Field(ge=0, le=MAX_ITEMS)] | None = None
    """How many buses may be at their bounds at once."""
    segments: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 10
    """MATPOWER: the equal steps into which a curved cost is cut."""
    reserves: bool = True
    """pglib-uc: false leaves out the spinning reserve requirement."""

    @property
    def hourly_shape(self) -> Sequence[float] | None:
        return None if self.load_shape is None else _hourly(self.load_shape)


@dataclass(frozen=True)
class Converted:
    case: Case
    warnings: list[str]
    """What the file holds that the case does not, and what was approximated."""


def offer_curve(points: Sequence[tuple[float, float]]) -> tuple[dict[str, Any], bool]:
    """An offer's minimum, its cost and its segments from (MW, $ an hour) in rising order of MW.

    Prices may not fall, so the curve is the points' lower convex hull. The flag says if that lowers any
    point by more than round-off.
    """
    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point) - 1e-9:
            hull.pop()
        hull.append(point)
    mw, cost = np.array(points).T
    lowered = bool((cost - np.interp(mw, *np.array(hull).T) > 1e-3 + 1e-6 * abs(cost)).any())
    segments = [{"up_to_mw": b[0], "price": round(_slope(a, b), 10)} for a, b in pairwise(hull)]
    return {"min_mw": hull[0][0], "min_load_cost": round(hull[0][1], 10), "segments": segments}, lowered


def _slope(a: tuple[float, float], b: tuple[float, float]) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])
