"""The fields of a UnitCommitment.jl instance, versions 0.2 to 0.4, with their defaults there."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gridclear.app.market.fields import MAX_MW, MAX_STEPS, Series

Figures = Series[float]
Curve = Annotated[list[Figures], Field(min_length=1, max_length=MAX_STEPS + 1)]
#: The fields whose lists do not run over the time steps.
LISTS = ("start_costs", "start_delays", "reserves", "lines", "generators", "units", "source")


def _named(name: str, *default: Any) -> Any:
    return Field(*default, alias=name)


class Part(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        """A null stands for the default."""
        return {key: one for key, one in data.items() if one is not None} if isinstance(data, dict) else data


class Parameters(Part):
    version: str = _named("Version", "0.4")
    horizon_minutes: float | None = _named("Time horizon (min)", None)
    horizon_hours: float | None = _named("Time horizon (h)", None)
    hours: float | None = _named("Time (h)", None)
    step_minutes: float = _named("Time step (min)", 60)
    shortage_price: Figures = _named("Power balance penalty ($/MW)", 1000.0)
    scenario: str | None = _named("Scenario name", None)
    scenario_weight: float = _named("Scenario weight", 1)


class Bus(Part):
    load_mw: Figures = _named("Load (MW)")


class Unit(Part):
    bus: str = _named("Bus")
    type: str = _named("Type", "Thermal")


class Thermal(Unit):
    curve_mw: Curve = _named("Production cost curve (MW)")
    curve_cost: Curve = _named("Production cost curve ($)")
    start_costs: list[float] = _named("Startup costs ($)", [0.0])
    start_delays: list[float] = _named("Startup delays (h)", [1.0])
    min_up_hours: float = _named("Minimum uptime (h)", 1)
    min_down_hours: float = _named("Minimum downtime (h)", 1)
    ramp_up_mw: float | None = _named("Ramp up limit (MW)", None)
    ramp_down_mw: float | None = _named("Ramp down limit (MW)", None)
    startup_mw: float = _named("Startup limit (MW)", MAX_MW)
    shutdown_mw: float = _named("Shutdown limit (MW)", MAX_MW)
    initial_hours: float | None = _named("Initial status (h)", None)
    initial_mw: float = _named("Initial power (MW)", 0)
    must_run: Series[bool] = _named("Must run?", False)
    status: Series[bool | None] = _named("Commitment status", None)
    reserves: list[str] = _named("Reserve eligibility", [])
    spinning: Series[bool] = _named("Provides spinning reserves?", True)
    """In version 0.2."""


class Profiled(Unit):
    price: Figures = _named("Cost ($/MW)")
    min_mw: Figures = _named("Minimum power (MW)", 0)
    max_mw: Figures = _named("Maximum power (MW)")


class Storage(Part):
    bus: str = _named("Bus")
    min_mwh: Figures = _named("Minimum level (MWh)", 0)
    max_mwh: Figures = _named("Maximum level (MWh)")
    simultaneous: Series[bool] = _named("Allow simultaneous charging and discharging", True)
    charge_price: Figures = _named("Charge cost ($/MW)")
    discharge_price: Figures = _named("Discharge cost ($/MW)")
    charge_efficiency: Figures = _named("Charge efficiency", 1)
    discharge_efficiency: Figures = _named("Discharge efficiency", 1)
    loss: Series[Annotated[float, Field(ge=0, lt=1)]] = _named("Loss factor", 0)
    min_charge_mw: Figures = _named("Minimum charge rate (MW)", 0)
    charge_mw: Figures = _named("Maximum charge rate (MW)")
    min_discharge_mw: Figures = _named("Minimum discharge rate (MW)", 0)
    discharge_mw: Figures = _named("Maximum discharge rate (MW)")
    initial_mwh: float = _named("Initial level (MWh)", 0)
    final_min_mwh: float | None = _named("Last period minimum level (MWh)", None)
    final_max_mwh: float | None = _named("Last period maximum level (MWh)", None)


class PricedLoad(Part):
    bus: str = _named("Bus")
    price: Figures = _named("Revenue ($/MW)")
    mw: Figures = _named("Demand (MW)")


class Line(Part):
    source: str = _named("Source bus")
    target: str = _named("Target bus")
    susceptance: float = _named("Susceptance (S)")
    reactance: float | None = _named("Reactance (ohms)", None)
    """UnitCommitment.jl's flows follow the susceptance alone."""
    limit_mw: Figures | None = _named("Normal flow limit (MW)", None)
    emergency_limit_mw: Figures = _named("Emergency flow limit (MW)", MAX_MW)
    overload_price: Figures = _named("Flow limit penalty ($/MW)", 5000.0)


class Reserve(Part):
    type: str = _named("Type")
    mw: Figures = _named("Amount (MW)")
    shortage_price: float = _named("Shortfall penalty ($/MW)", -1)


class Contingency(Part):
    lines: list[str] = _named("Affected lines", [])
    generators: list[str] = _named("Affected generators", [])
    units: list[str] = _named("Affected units", [])


class Instance(Part):
    parameters: Parameters = _named("Parameters")
    buses: dict[str, Bus] = _named("Buses")
    generators: dict[str, dict[str, Any]] = _named("Generators", {})
    storage: dict[str, Storage] = _named("Storage units", {})
    loads: dict[str, PricedLoad] = _named("Price-sensitive loads", {})
    lines: dict[str, Line] = _named("Transmission lines", {})
    reserves: dict[str, Reserve] = _named("Reserves", {})
    contingencies: dict[str, Contingency] = _named("Contingencies", {})
    source: Any = _named("SOURCE", None)
