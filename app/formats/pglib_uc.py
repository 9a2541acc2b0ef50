"""A unit commitment benchmark of the IEEE PES Power Grid Library as a market on one bus."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from gridclear.app.formats.conversion import GENERATOR, RETAILER, Converted, offer_curve
from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.parsing import parse
from gridclear.app.market.wording import names_in_words

_BUS = "system"
_SPINNING = "spinning"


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


def read_pglib_uc(data: Any, name: str, with_reserves: bool = True) -> Converted:
    instance = parse(_Instance, data)
    units = {unit: _thermal(fields) for unit, fields in instance.thermal_generators.items()}
    spinning = [{"id": _SPINNING, "direction": "up", "requirement_mw": instance.reserves}]
    products = spinning if with_reserves and any(instance.reserves) else []
    eligible: dict[str, Any] = {"products": {_SPINNING: {}}} if products else {}
    offers = [offer | eligible | {"id": unit} for unit, (offer, _) in units.items()]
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
    try:
        converted = parse(Case, case)
    except InputError as error:
        raise InputError(_by_unit(fault, offers) for fault in error.faults) from None

    warnings = []
    if lowered := [unit for unit, (_, is_lowered) in units.items() if is_lowered]:
        warnings.append(
            f"Costs that are not convex are replaced by their convex hull: {names_in_words(lowered)}."
        )
    parts: list[_Part] = [
        instance,
        *instance.thermal_generators.values(),
        *instance.renewable_generators.values(),
    ]
    if unknown := sorted({f"`{field}`" for part in parts for field in part.model_extra or ()}):
        warnings.append(f"The market does not model these, so they are left out: {'; '.join(unknown)}.")
    return Converted(converted, warnings)


def _thermal(unit: _Thermal) -> tuple[dict[str, Any], bool]:
    low, high = unit.power_output_minimum, unit.power_output_maximum
    mw, cost = np.array(sorted((point.mw, point.cost) for point in unit.piecewise_production)).T
    ends = np.unique(np.r_[low, mw[(mw > low + 1e-9) & (mw < high - 1e-9)], high])
    curve, lowered = offer_curve(list(zip(ends.tolist(), np.interp(ends, mw, cost).tolist(), strict=True)))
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
    }, lowered


def _by_unit(fault: Fault, offers: list[dict[str, Any]]) -> Fault:
    """The file knows its units by name, and not by their place among the offers."""
    match fault.location:
        case ("offers", int(k), *rest):
            return Fault((f"unit {offers[k]['id']}", *rest), fault.message, fault.value)
        case ("reserve_products", 0, "requirement_mw", *rest):
            return Fault(("reserves", *rest), fault.message, fault.value)
        case ("bids", 0, "demand_mw", *rest):
            return Fault(("demand", *rest), fault.message, fault.value)
    return fault
