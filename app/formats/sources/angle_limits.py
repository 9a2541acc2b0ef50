"""Limits on the angle across a line, which in a DC flow are limits on its flow."""

import math
from typing import Any

from gridclear.app.market.fields import MAX_MW

UNEVEN_ANGLES = (
    "A line has one limit for both directions, so an angle limit that differs by direction is held by the "
    "lines `-angle` and `-angle-return` beside it, whose flows cancel"
)
#: A limit must be positive.
LEAST_LIMIT_MW = 1e-6


def with_angle_limits(line: dict[str, Any], low: float, high: float, base_mva: float) -> list[dict[str, Any]]:
    """The line with its angle held between these degrees; and two more, if one limit cannot do that."""
    reactance, shift = line["reactance_pu"], line.get("phase_shift_degrees", 0.0)
    if not reactance:
        return [line]
    mw_per_degree = base_mva * math.radians(1) / abs(reactance)
    rated_mw = line.get("limit_mw", MAX_MW)
    most_rated_mw = max(rated_mw) if isinstance(rated_mw, list) else rated_mw
    backward, forward = (
        min(degrees * mw_per_degree, most_rated_mw) for degrees in (shift - low, high - shift)
    )
    if backward == forward == most_rated_mw:
        return [line]
    if math.isclose(backward, forward):
        limits = {"limit_mw": _at_most(rated_mw, forward)}
        if "emergency_limit_mw" in line:
            limits["emergency_limit_mw"] = min(
                line["emergency_limit_mw"], max((high - shift) * mw_per_degree, LEAST_LIMIT_MW)
            )
        return [line | limits]
    if not line.get("in_service", True):
        return [line]
    # Shifted to the middle of the range, a line's flow has even limits. Its negative takes that flow back.
    low, high = max(low, -180), min(high, 180)
    gauge = {"from_bus": line["from_bus"], "to_bus": line["to_bus"], "phase_shift_degrees": (low + high) / 2}
    limit_mw = _at_most(MAX_MW, (high - low) / 2 * mw_per_degree)
    return [
        line,
        gauge | {"id": f"{line['id']}-angle", "reactance_pu": reactance, "limit_mw": limit_mw},
        gauge | {"id": f"{line['id']}-angle-return", "reactance_pu": -reactance},
    ]


def _at_most(rated_mw: Any, mw: float) -> Any:
    if isinstance(rated_mw, list):
        return [_at_most(one, mw) for one in rated_mw]
    return max(min(rated_mw, round(mw, 9)), LEAST_LIMIT_MW)
