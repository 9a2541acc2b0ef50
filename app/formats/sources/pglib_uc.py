"""A unit commitment benchmark of the IEEE PES Power Grid Library as a market on one bus."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from gridclear.app.formats.conversion import GENERATOR, RETAILER, Converted, Notes, named_case
from gridclear.app.formats.sources.curves import NOT_CONVEX, Points, offer_curve, piecewise_points
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.parsing import parse

_BUS = "system"
_SPINNING = "spinning"
_ROUND_OFF_MW = 1e-4


class _Part(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class _Start(_Part):
    lag: float
    cost: float


class _Point(_Part):
    mw: float
    cost: float


class _Thermal(_Part):
    name: str | None = None
    must_run: bool
    power_output_minimum: float
    power_output_maximum: float
    ramp_up_limit: float
    ramp_down_limit: float
    ramp_startup_limit: float
    ramp_shutdown_limit: float
    time_up_minimum: float
    time_down_minimum: float
    power_output_t0: float
    unit_on_t0: bool
    time_up_t0: float
    time_down_t0: float
    startup: list[_Start]
    piecewise_production: Annotated[list[_Point], Field(min_length=1)]


class _Renewable(_Part):
    name: str | None = None
    power_output_minimum: list[float]
    power_output_maximum: list[float]


class _Instance(_Part):
    time_periods: int
    demand: list[float]
    reserves: list[float] = []
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


def read_pglib_uc(data: Any, name: str, with_reserves: bool, notes: Notes) -> Converted:
    instance = parse(_Instance, data)
    units = {unit: _thermal(unit, fields, notes) for unit, fields in instance.thermal_generators.items()}
    spinning = [{"id": _SPINNING, "direction": "up", "requirement_mw": instance.reserves}]
    products = spinning if with_reserves and any(instance.reserves) else []
    eligible: dict[str, Any] = {"products": {_SPINNING: {}}} if products else {}
    offers = [offer | eligible | {"id": unit} for unit, offer in units.items()]
    offers += [
        {
            "kind": "renewable",
            "id": plant,
            "forecast_mw": it.power_output_maximum,
            "min_mw": it.power_output_minimum,
        }
        for plant, it in instance.renewable_generators.items()
    ]
    case = {
        "name": name,
        "reserve_products": products,
        "periods": instance.time_periods,
        "network": {"buses": [{"id": _BUS}]},
        "offers": [offer | {"participant": GENERATOR, "bus": _BUS} for offer in offers],
        "bids": [{"id": "demand", "participant": RETAILER, "bus": _BUS, "demand_mw": instance.demand}],
    }
    parts: list[_Part] = [
        instance,
        *instance.thermal_generators.values(),
        *instance.renewable_generators.values(),
    ]
    for field in sorted({field for part in parts for field in part.model_extra or ()}):
        notes.leave_out(f"`{field}`")
    return Converted(named_case(case), notes.warnings())


def _cost_points(name: str, unit: _Thermal, notes: Notes) -> Points:
    low, high = unit.power_output_minimum, unit.power_output_maximum
    mw, cost = np.array(sorted({(point.mw, point.cost) for point in unit.piecewise_production})).T
    spans = mw[0] <= low + _ROUND_OFF_MW and mw[-1] >= high - _ROUND_OFF_MW
    if low > high:
        raise InputError([Fault((f"unit {name}", "power_output_minimum"), "is above the maximum", low)])
    if (np.diff(mw) == 0).any() or (len(mw) == 1 and not spans):
        cause = f"needs one cost at each MW, and two points or more to run from {low:g} to {high:g} MW"
        raise InputError([Fault((f"unit {name}", "piecewise_production"), cause)])
    points = piecewise_points(mw, cost, low, high) if len(mw) > 1 else [(low, cost.item())]
    if low < mw[0] and points[0][1] < 0 <= cost[0]:
        cause = (
            f"begins at {mw[0]:g} MW, and run on to the minimum of {low:g} MW it would cost less than nothing"
        )
        raise InputError([Fault((f"unit {name}", "piecewise_production"), cause)])
    if not spans:
        notes.add("A cost curve that stops short of its unit's limits runs on at the price of its end", name)
    return points


def _thermal(name: str, unit: _Thermal, notes: Notes) -> dict[str, Any]:
    low = unit.power_output_minimum
    curve, lowered = offer_curve(_cost_points(name, unit, notes))
    if lowered:
        notes.add(NOT_CONVEX, name)
    hot, *colder = sorted(unit.startup, key=lambda start: start.lag) or [_Start(lag=0, cost=0)]
    hours = unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0
    # The library's model applies the ramps to output above the minimum in a start or a stop too.
    return curve | {
        "kind": "thermal",
        "must_run": unit.must_run,
        "startup_cost": hot.cost,
        "startup_steps": [{"hours_off": start.lag, "cost": start.cost} for start in colder],
        "startup_mw": min(unit.ramp_startup_limit, low + unit.ramp_up_limit),
        "shutdown_mw": min(unit.ramp_shutdown_limit, low + unit.ramp_down_limit),
        "ramp_up_mw_per_hour": unit.ramp_up_limit,
        "ramp_down_mw_per_hour": unit.ramp_down_limit,
        "min_up_hours": unit.time_up_minimum,
        "min_down_hours": unit.time_down_minimum,
        "initial_hours": max(hours, 1e-6) * (1 if unit.unit_on_t0 else -1),
        "initial_mw": unit.power_output_t0,
    }
