"""An instance of UnitCommitment.jl as a market. Its costs and ramps are by time step, and ours by hour."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

import numpy as np

from gridclear.app.formats.conversion import GENERATOR, RETAILER, Converted, Notes, as_series, named_case
from gridclear.app.formats.sources import unit_commitment_jl_fields as fields
from gridclear.app.formats.sources.angle_limits import LEAST_LIMIT_MW
from gridclear.app.market.case import PeriodMinutes
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_HOURS, MAX_MW, MAX_PERIODS, Array, Location, by_period
from gridclear.app.market.parsing import parse

_P = TypeVar("_P", bound=fields.Part)
#: Version 0.2 has one reserve, under this key. Later versions know it by this name.
_OLD_RESERVE, _OLD_RESERVE_NAME = "Spinning (MW)", "r1"
_DIRECTIONS = {"spinning": {"": "up"}, "flexiramp": {"-up": "up", "-down": "down"}}


def is_instance(data: Any) -> bool:
    return isinstance(data, dict) and len(data.keys() & {"Parameters", "Buses", "Generators"}) > 1


def read_unit_commitment_jl(data: dict[str, Any], name: str, with_reserves: bool, notes: Notes) -> Converted:
    reader = _Reader(data, notes)
    products = list(reader.products()) if with_reserves else []
    case = {
        "name": name,
        "periods": reader.periods,
        "period_minutes": round(60 / reader.steps_an_hour),
        "rules": reader.rules(),
        "network": reader.network(),
        "reserve_products": products,
        "offers": [offer | {"participant": GENERATOR} for offer in reader.offers()],
        "bids": [bid | {"participant": RETAILER} for bid in reader.bids()],
    }
    return Converted(named_case(case), notes.warnings())


class _Reader:
    def __init__(self, data: dict[str, Any], notes: Notes) -> None:
        reserves = data.get("Reserves")
        self.has_old_reserve = isinstance(reserves, dict) and _OLD_RESERVE in reserves
        if self.has_old_reserve:
            spinning = {"Type": "spinning", "Amount (MW)": data["Reserves"][_OLD_RESERVE]}
            for other in data["Reserves"].keys() - {_OLD_RESERVE}:
                notes.leave_out(f"`{other}`")
            data = data | {"Reserves": {_OLD_RESERVE_NAME: spinning}}
        self.notes, self.instance = notes, parse(fields.Instance, data)
        self.periods, self.steps_an_hour = _horizon(self.instance.parameters)
        self.products_of: dict[str, list[str]] = {name: [] for name in self.instance.reserves}
        self._check(self.instance, ())
        if self.instance.parameters.version[:3] not in ("0.2", "0.3", "0.4"):
            notes.add("The file's version is not 0.2, 0.3 or 0.4, and it is read as 0.4")
        if self.steps_an_hour > 1:
            notes.add(
                f"The file's costs and ramps are for a time step, so ours are {self.steps_an_hour} times them"
            )

    def rules(self) -> dict[str, Any]:
        limited = [line for line in self.instance.lines.values() if self._has_limit(line)]
        penalties = {
            "shortage_price": [self.instance.parameters.shortage_price],
            "overload_price": [line.overload_price for line in limited],
        }
        rules = {}
        for rule, given in penalties.items():
            prices = np.array([self._series(one) for one in given])
            if prices.size and prices.max() > 0:
                rules[rule] = prices.max().item() * self.steps_an_hour
            if prices.size and prices.min() < prices.max():
                self.notes.add(f"The market has one `{rule}`, which is the highest of the file's penalties")
        return rules

    def network(self) -> dict[str, Any]:
        lost: list[str] = []
        for name, contingency in self.instance.contingencies.items():
            if len(contingency.lines) > 1 or contingency.generators or contingency.units:
                self.notes.add("A contingency is the loss of one line, so these are left out", name)
            else:
                lost += contingency.lines
        return {
            "buses": [{"id": bus} for bus in self.instance.buses],
            "lines": [self._line(name, line) for name, line in self.instance.lines.items()],
            "contingencies": list(dict.fromkeys(lost)),
        }

    def products(self) -> Iterator[dict[str, Any]]:
        for name, reserve in self.instance.reserves.items():
            if (directions := _DIRECTIONS.get(reserve.type.strip().lower())) is None:
                self.notes.add("Reserves of an unknown type are left out", name)
                continue
            if len(directions) > 1:
                self.notes.add("A flexible ramp becomes two reserve products, `-up` and `-down`", name)
            # A shortfall that costs nothing is no requirement.
            mw = self._series(reserve.mw) * (reserve.shortage_price != 0)
            price = reserve.shortage_price * self.steps_an_hour if reserve.shortage_price > 0 else None
            for suffix, direction in directions.items():
                self.products_of[name].append(name + suffix)
                yield {
                    "id": name + suffix,
                    "direction": direction,
                    "requirement_mw": as_series(mw),
                    "shortage_price": price,
                }

    def offers(self) -> Iterator[dict[str, Any]]:
        for name, data in self.instance.generators.items():
            kind = self._unit(fields.Unit, name, data, check=False).type.strip().lower()
            if kind == "thermal":
                yield self._thermal(name, self._unit(fields.Thermal, name, data))
            elif kind == "profiled":
                unit = self._unit(fields.Profiled, name, data)
                terms = {"forecast_mw": unit.max_mw, "min_mw": unit.min_mw, "price": self._hourly(unit.price)}
                yield {"kind": "renewable", "id": name, "bus": unit.bus} | terms
            else:
                raise InputError(
                    [Fault(("Generators", name, "Type"), "must be Thermal or Profiled", kind[:100])]
                )
        for name, store in self.instance.storage.items():
            yield self._storage(name, store) | {
                "id": f"{name}-storage" if name in self.instance.generators else name
            }

    def bids(self) -> Iterator[dict[str, Any]]:
        for name, bus in self.instance.buses.items():
            if np.any(bus.load_mw):
                yield {"id": f"D-{name}", "bus": name, "demand_mw": bus.load_mw}
        for name, load in self.instance.loads.items():
            step = {"mw": load.mw, "price": self._hourly(load.price)}
            yield {"id": name, "bus": load.bus, "demand_mw": 0, "steps": [step]}

    def _unit(self, model: type[_P], name: str, data: Any, check: bool = True) -> _P:
        try:
            unit = parse(model, data)
        except InputError as error:
            raise InputError(fault.under("Generators", name) for fault in error.faults) from None
        if check:
            self._check(unit, ("Generators", name))
        return unit

    def _check(self, part: fields.Part, at: Location) -> None:
        """Name the fields that are not read, and refuse a series of the wrong length."""
        for unknown in part.model_extra or ():
            self.notes.leave_out(f"`{unknown[:100]}`")
        for name, field in type(part).model_fields.items():
            value, place = getattr(part, name), (*at, str(field.alias))
            for key, inner in value.items() if isinstance(value, dict) else [(None, value)]:
                if isinstance(inner, fields.Part):
                    self._check(inner, place if key is None else (*place, key))
            series = value if name.startswith("curve") else [] if name in fields.LISTS else [value]
            for one in series:
                if isinstance(one, list) and len(one) != self.periods:
                    raise InputError([Fault(place, f"has {len(one)} values for {self.periods} time steps")])

    def _has_limit(self, line: fields.Line) -> bool:
        return line.limit_mw is not None or line.emergency_limit_mw != MAX_MW

    def _line(self, name: str, line: fields.Line) -> dict[str, Any]:
        # Without an emergency limit a line has none there, while here it would keep its normal one.
        given = {"limit_mw": line.limit_mw, "emergency_limit_mw": line.emergency_limit_mw}
        limits = {
            field: as_series(self._series(mw).clip(LEAST_LIMIT_MW, MAX_MW))
            for field, mw in given.items()
            if mw is not None and self._has_limit(line)
        }
        ends = {"id": name, "from_bus": line.source, "to_bus": line.target}
        return (
            ends | limits | {"reactance_pu": 1 / (line.susceptance or 1), "in_service": line.susceptance != 0}
        )

    def _thermal(self, name: str, unit: fields.Thermal) -> dict[str, Any]:
        edges, curve = self._curve(name, unit)
        low, high = edges[0].max().item(), edges[-1].max().item()
        status = unit.status if isinstance(unit.status, list) else [unit.status] * self.periods
        if min(unit.startup_mw, unit.shutdown_mw) < low:
            self.notes.add("A start-up or shut-down limit below the unit's minimum is raised to it", name)
        ramps = {"ramp_up_mw_per_hour": unit.ramp_up_mw, "ramp_down_mw_per_hour": unit.ramp_down_mw}
        return {
            "kind": "thermal",
            "id": name,
            "bus": unit.bus,
            "must_run": as_series((self._series(unit.must_run) > 0) | [one is True for one in status]),
            "available": as_series([one is not False for one in status]),
            "startup_mw": min(max(unit.startup_mw, low), high),
            "shutdown_mw": min(max(unit.shutdown_mw, low), high),
            "min_up_hours": unit.min_up_hours,
            "min_down_hours": unit.min_down_hours,
            "products": self._products(name, unit, high),
            **{field: min(mw * self.steps_an_hour, MAX_MW) for field, mw in ramps.items() if mw is not None},
            **curve,
            **self._starts(name, unit),
            **self._initial_state(name, unit, edges),
        }

    def _curve(self, name: str, unit: fields.Thermal) -> tuple[Array, dict[str, Any]]:
        if len(unit.curve_mw) != len(unit.curve_cost):
            cause = f"has {len(unit.curve_cost)} costs for {len(unit.curve_mw)} points"
            raise InputError([Fault(("Generators", name, "Production cost curve ($)"), cause)])
        edges, costs = (
            np.array([self._series(one) for one in curve]) for curve in (unit.curve_mw, unit.curve_cost)
        )
        widths = np.diff(edges, axis=0)
        slopes = np.divide(
            np.diff(costs, axis=0), widths, out=np.full_like(widths, np.nan), where=widths != 0
        )
        # A segment of no width takes the price before it, or the lowest.
        lowest = np.nan_to_num(np.fmin.reduce(slopes, axis=0, initial=np.nan))
        prices = np.fmax.accumulate(np.fmax(slopes, lowest), axis=0)
        if (prices > slopes + 1e-5).any():
            self.notes.add("As in UnitCommitment.jl, a price that falls is raised to the one before it", name)
        segments = [
            {"up_to_mw": as_series(mw), "price": as_series(price * self.steps_an_hour)}
            for mw, price in zip(edges[1:], prices, strict=True)
        ]
        at_minimum = {
            "min_mw": as_series(edges[0]),
            "min_load_cost": as_series(costs[0] * self.steps_an_hour),
        }
        return edges, at_minimum | {"segments": segments}

    def _starts(self, name: str, unit: fields.Thermal) -> dict[str, Any]:
        if len(unit.start_costs) != len(unit.start_delays):
            cause = f"has {len(unit.start_costs)} costs for {len(unit.start_delays)} delays"
            raise InputError([Fault(("Generators", name, "Startup costs ($)"), cause)])
        costs = np.maximum.accumulate(unit.start_costs or [0.0]).tolist()
        delays = unit.start_delays[:1]
        for delay in unit.start_delays[1:]:
            delays.append(max(delay, delays[-1] + 1 / self.steps_an_hour))
        if unit.start_costs and (costs, delays) != (unit.start_costs, unit.start_delays):
            self.notes.add("As in UnitCommitment.jl, start-up costs and delays are made to rise", name)
        steps = [
            {"hours_off": delay, "cost": cost} for delay, cost in zip(delays[1:], costs[1:], strict=True)
        ]
        return {"startup_cost": costs[0], "startup_steps": steps}

    def _initial_state(self, name: str, unit: fields.Thermal, edges: Array) -> dict[str, Any]:
        if unit.initial_hours is None:
            self.notes.add("Units without an initial status begin off", name)
            return {}
        mw = np.clip(unit.initial_mw, edges[0].min(), edges.max()).item() if unit.initial_hours > 0 else 0
        if abs(mw - unit.initial_mw) > 1e-3:
            self.notes.add("An initial power that the unit cannot have is moved to its nearest limit", name)
        return {"initial_hours": max(min(unit.initial_hours, MAX_HOURS), -MAX_HOURS), "initial_mw": mw}

    def _products(self, name: str, unit: fields.Thermal, high: float) -> dict[str, Any]:
        if self.has_old_reserve:
            provides = self._series(unit.spinning) > 0
            terms = {} if provides.all() else {"cap_mw": as_series(provides * high)}
            return dict.fromkeys(self.products_of[_OLD_RESERVE_NAME] if provides.any() else (), terms)
        for reserve in set(unit.reserves) - self.products_of.keys():
            at = "Generators", name, "Reserve eligibility"
            raise InputError([Fault(at, "is not among the file's `Reserves`", reserve[:100])])
        return {product: {} for reserve in unit.reserves for product in self.products_of[reserve]}

    def _storage(self, name: str, store: fields.Storage) -> dict[str, Any]:
        floor, top = self._series(store.min_mwh), self._series(store.max_mwh)
        shares = [
            self._series(one) for one in (store.charge_efficiency, store.discharge_efficiency, store.loss)
        ]
        charging, discharging, loss = (one.mean().item() for one in shares)
        if np.ptp(floor) or np.ptp(top):
            self.notes.add(
                "A storage unit has one range of levels, which is the narrowest of the file's", name
            )
        if any(np.ptp(one) for one in shares):
            self.notes.add("A storage unit's efficiencies and loss are the means of the file's", name)
        if np.any(store.min_charge_mw) or np.any(store.min_discharge_mw):
            self.notes.add("Minimum rates of charge and discharge are left out", name)
        if np.any(store.simultaneous) and charging * discharging < 1:
            self.notes.add("Storage never charges and discharges at once, though the file allows it", name)
        least, most = floor.max().item(), top.min().item()
        levels = {
            "initial_mwh": store.initial_mwh,
            "final_min_mwh": floor[-1] if store.final_min_mwh is None else store.final_min_mwh,
            "final_max_mwh": top[-1] if store.final_max_mwh is None else store.final_max_mwh,
        }
        if not least <= store.initial_mwh <= most:
            self.notes.add("An initial level outside the unit's range is moved to its nearest end", name)
        return {
            "kind": "storage",
            "bus": store.bus,
            "capacity_mwh": most,
            "min_mwh": least,
            "charge_mw": store.charge_mw,
            "discharge_mw": store.discharge_mw,
            "charge_price": self._hourly(store.charge_price),
            "discharge_price": self._hourly(store.discharge_price),
            "charge_efficiency": round(charging, 12),
            "discharge_efficiency": round(discharging, 12),
            "standing_loss_per_hour": round(1 - (1 - loss) ** self.steps_an_hour, 12),
        } | {field: float(min(max(mwh, least), most)) for field, mwh in levels.items()}

    def _series(self, figures: Any) -> Array:
        return by_period(figures, self.periods)

    def _hourly(self, price: Any) -> Any:
        return as_series(self._series(price) * self.steps_an_hour)


def _horizon(given: fields.Parameters) -> tuple[int, int]:
    """The number of time steps, and how many make an hour."""
    if given.step_minutes not in get_args(PeriodMinutes):
        raise InputError(
            [Fault(("Parameters", "Time step (min)"), "must be 5, 15, 30 or 60", given.step_minutes)]
        )
    steps = (given.horizon_minutes or 60 * (given.hours or given.horizon_hours or 0)) / given.step_minutes
    if not 1 <= steps <= MAX_PERIODS or abs(steps - round(steps)) > 1e-6:
        cause = f"is required, as a whole number of time steps from 1 to {MAX_PERIODS}"
        raise InputError([Fault(("Parameters", "Time horizon (h)"), cause)])
    return round(steps), round(60 / given.step_minutes)
