"""A case's forecast, with no uncertainty and no prices, cleared by Egret or PyPSA on HiGHS.

Both take hourly thermal units with constant offers, renewables and fixed demand.
"""

from typing import Any

from gridclear.app.market.case import Case
from gridclear.app.market.fields import by_period, listed_series
from gridclear.app.market.offers import RenewableOffer, ThermalOffer

_NO_LIMIT_MW = 1e6


def unsupported(case: Case) -> str | None:
    """Why the peers would not be solving this case's forecast, if so."""
    extras = ("max_mw", "available", "must_run", "startup_steps", "reserve_up", "reserve_down")
    units = [offer for offer in case.offers if isinstance(offer, ThermalOffer)]
    lines = case.network.lines
    reasons = {
        "periods that are not hours": case.period_minutes != 60,
        "storage": any(offer.kind == "storage" for offer in case.offers),
        "priced demand": any(bid.steps for bid in case.bids),
        "thermal extras": any(
            unit.model_dump(include=set(extras), exclude_defaults=True) or any(listed_series(unit))
            for unit in units
        ),
        "network extras": bool(case.network.contingencies)
        or any(listed_series(case.network))
        or any(line.phase_shift_degrees or not line.in_service for line in lines),
    }
    return ", ".join(reason for reason, found in reasons.items() if found) or None


def _curve(unit: Any) -> list[tuple[float, float]]:
    """(MW, $ an hour) at the minimum and at each segment's end."""
    points = [(unit.min_mw, unit.min_load_cost)]
    for segment in unit.segments:
        mw, cost = points[-1]
        points.append((segment.up_to_mw, cost + (segment.up_to_mw - mw) * segment.price))
    return points


def _switching_mw(unit: ThermalOffer) -> list[float]:
    """The limits at a start and before a stop."""
    return [min(limit.item(), _curve(unit)[-1][0]) for limit in unit.switching_limits_mw(1, 1.0)]


def _given(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value


class Egret:
    """Making one imports the peer, so that `clear` times the work alone."""

    def __init__(self) -> None:
        from egret.data.model_data import ModelData
        from egret.models.unit_commitment import solve_unit_commitment
        from pyomo.environ import SolverFactory

        # Egret reads `name` and calls `reset`, which Pyomo's persistent HiGHS interface lacks.
        extras = {"name": "highs", "reset": lambda _: None}
        SolverFactory.register("egret_highs")(
            type("EgretHighs", (type(SolverFactory("appsi_highs")),), extras)
        )
        self._data, self._solve = ModelData, solve_unit_commitment

    def clear(self, case: Case, gap: float) -> float:
        def series(values: Any) -> dict[str, Any]:
            return {"data_type": "time_series", "values": by_period(values, case.periods).tolist()}

        def generator(offer: Any) -> dict[str, Any]:
            if isinstance(offer, RenewableOffer):
                limits = {"p_min": series(offer.min_mw), "p_max": series(offer.forecast_mw)}
                return {"generator_type": "renewable", "p_cost": offer.price} | limits
            curve = _curve(offer)
            return {
                "generator_type": "thermal",
                "p_min": offer.min_mw,
                "p_max": curve[-1][0],
                "p_cost": {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": curve},
                "startup_cost": [(offer.min_down_hours, offer.startup_cost)],
                "shutdown_cost": offer.shutdown_cost,
                "startup_capacity": _switching_mw(offer)[0],
                "shutdown_capacity": _switching_mw(offer)[1],
                "ramp_up_60min": _given(offer.ramp_up_mw_per_hour, curve[-1][0]),
                "ramp_down_60min": _given(offer.ramp_down_mw_per_hour, curve[-1][0]),
                "min_up_time": offer.min_up_hours,
                "min_down_time": offer.min_down_hours,
                "initial_status": offer.initial_hours,
                "initial_p_output": offer.initial_mw,
            }

        def branch(line: Any) -> dict[str, Any]:
            ratings = dict.fromkeys(
                ("rating_long_term", "rating_short_term", "rating_emergency"), line.limit_mw
            )
            ends = {
                "from_bus": line.from_bus,
                "to_bus": line.to_bus,
                "angle_diff_min": -90,
                "angle_diff_max": 90,
            }
            wire = {
                "branch_type": "line",
                "reactance": line.reactance_pu,
                "resistance": 0.0,
                "charging_susceptance": 0.0,
            }
            return ratings | ends | wire | {"in_service": True}

        network = case.network
        system = {
            "time_keys": list(map(str, range(case.periods))),
            "time_period_length_minutes": 60,
            "baseMVA": network.base_mva,
            "reference_bus": network.buses[0].id,
            "reference_bus_angle": 0.0,
        }
        elements = {
            "bus": {bus.id: {} for bus in network.buses},
            "branch": {line.id: branch(line) for line in network.lines},
            "generator": {o.id: generator(o) | {"bus": o.bus, "in_service": True} for o in case.offers},
            "load": {
                b.id: {"bus": b.bus, "in_service": True, "p_load": series(b.demand_mw)} for b in case.bids
            },
        }
        data = self._data({"system": system, "elements": elements})
        solved = self._solve(
            data, "egret_highs", mipgap=None, solver_tee=False, solver_options={"mip_rel_gap": gap}
        )
        return solved.data["system"]["total_cost"]


class PyPsa:
    """It gets one mean price for each unit's output above the minimum, which is an easier problem."""

    def __init__(self) -> None:
        import pandas
        import pypsa

        self._network, self._frame = pypsa.Network, pandas.DataFrame

    def clear(self, case: Case, gap: float) -> float:
        network, periods, lines = self._network(), case.periods, case.network.lines
        network.set_snapshots(range(periods))

        def add(component: str, rows: dict[str, dict[str, Any]], **series: Any) -> None:
            if rows:
                table = self._frame.from_dict(rows, orient="index")
                network.add(component, table.index, **table, **{k: self._frame(v) for k, v in series.items()})

        network.add("Bus", [bus.id for bus in case.network.buses])
        add(
            "Line",
            {
                x.id: {
                    "bus0": x.from_bus,
                    "bus1": x.to_bus,
                    "x": x.reactance_pu,
                    "s_nom": x.limit_mw or _NO_LIMIT_MW,
                }
                for x in lines
            },
        )
        add(
            "Load",
            {b.id: {"bus": b.bus} for b in case.bids},
            p_set={b.id: by_period(b.demand_mw, periods) for b in case.bids},
        )
        plants = [offer for offer in case.offers if isinstance(offer, RenewableOffer)]
        size = {plant.id: max(by_period(plant.forecast_mw, periods).max(), 1) for plant in plants}
        add(
            "Generator",
            {
                plant.id: {"bus": plant.bus, "p_nom": size[plant.id], "marginal_cost": plant.price}
                for plant in plants
            },
            p_min_pu={plant.id: by_period(plant.min_mw, periods) / size[plant.id] for plant in plants},
            p_max_pu={plant.id: by_period(plant.forecast_mw, periods) / size[plant.id] for plant in plants},
        )
        add("Generator", {offer.id: self._unit(offer) for offer in case.offers if offer.kind == "thermal"})
        network.optimize(solver_name="highs", io_api="direct", mip_rel_gap=gap, output_flag=False)
        return network.objective

    @staticmethod
    def _unit(unit: Any) -> dict[str, Any]:
        (low, least), *_, (high, most) = [*_curve(unit), _curve(unit)[-1]]
        price = (most - least) / (high - low) if high > low else 0.0
        return {
            "bus": unit.bus,
            "committable": True,
            "p_nom": high,
            "p_min_pu": low / high,
            "p_init": unit.initial_mw,
            "marginal_cost": price,
            "stand_by_cost": least - price * low,
            "start_up_cost": unit.startup_cost,
            "shut_down_cost": unit.shutdown_cost,
            "min_up_time": int(unit.min_up_hours),
            "min_down_time": int(unit.min_down_hours),
            "up_time_before": int(max(unit.initial_hours, 0)),
            "down_time_before": int(max(-unit.initial_hours, 0)),
            "ramp_limit_up": min(_given(unit.ramp_up_mw_per_hour, high) / high, 1),
            "ramp_limit_down": min(_given(unit.ramp_down_mw_per_hour, high) / high, 1),
            "ramp_limit_start_up": _switching_mw(unit)[0] / high,
            "ramp_limit_shut_down": _switching_mw(unit)[1] / high,
        }
