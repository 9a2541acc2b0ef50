"""A MATPOWER case as a market. With no options it is that case's DC optimal power flow."""

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numpy.polynomial import Polynomial

from gridclear.app.formats.conversion import GENERATOR, RETAILER, Converted, ConvertOptions, Notes, named_case
from gridclear.app.formats.sources.angle_limits import UNEVEN_ANGLES, with_angle_limits
from gridclear.app.formats.sources.curves import NOT_CONVEX, Points, Steps, offer_curve, piecewise_points
from gridclear.app.formats.sources.matlab import Value, read_assignments
from gridclear.app.formats.sources.matpower_tables import TABLES, Row, read_tables
from gridclear.app.formats.sources.reach import Range, Reach
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_MW
from gridclear.app.market.network import MIN_REACTANCE_PU

#: Fields that cannot change a DC optimal power flow, so that no warning need name them.
_HARMLESS = {"version", "baseMVA", "areas", "bus_name", "gentype", "genfuel"}
_ISOLATED = 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_FULL_TURN = 360


def read_matpower(text: str, name: str, options: ConvertOptions) -> Converted:
    reader = _Reader(read_assignments(text), options)
    network, bids = reader.network(), list(reader.bids())
    case = {"name": name, "periods": len(options.hourly_shape or (1,)), "network": network, "bids": bids}
    case["offers"] = list(reader.offers(network, bids))
    if reader.faults:
        raise InputError(reader.faults)
    return Converted(named_case(case), reader.warnings())


class _Reader:
    def __init__(self, values: dict[str, Value], options: ConvertOptions) -> None:
        self.values, self.shape, self.tables = values, options.hourly_shape, read_tables(values)
        self.base_mva = cast(float, values["baseMVA"])
        self.faults: list[Fault] = []
        self.notes, self.steps = Notes(), Steps(options.segments)
        self.curved: list[str] = []
        self.live = {bus["BUS_I"]: bus["BUS_TYPE"] != _ISOLATED for bus in self.tables["bus"]}
        self.dc_lines = [row for row in self.tables["dcline"] if self._connected(row, "F_BUS", "T_BUS")]
        peak_mw = max(self.shape or (1,)) * sum(abs(bus["PD"]) + abs(bus["GS"]) for bus in self.tables["bus"])
        drawn_mw = sum(-unit["PMIN"] for unit in self.tables["gen"] if -math.inf < unit["PMIN"] < 0)
        #: In place of an infinite limit: twice all that can be drawn, which leaves room for any reserve.
        self.ample_mw = math.ceil(min(MAX_MW, 2 * (peak_mw + drawn_mw))) or 1

    def network(self) -> dict[str, Any]:
        for number, live in self.live.items():
            if not live:
                self.notes.add("Isolated buses are left out, with all that is at them", _id(number))
        return {
            "buses": [{"id": _id(bus["BUS_I"])} for bus in self.tables["bus"] if self.live[bus["BUS_I"]]],
            "lines": [line for branch in self.tables["branch"] for line in self._lines(branch)],
            "links": list(self._links()),
            "base_mva": self.base_mva,
        }

    def bids(self) -> Iterator[dict[str, Any]]:
        """A shunt's conductance at 1 p.u. and a DC line's fixed loss are loads that follow no daily shape."""
        losses_mw: dict[float, float] = {}
        for row in self.dc_lines:
            losses_mw[row["T_BUS"]] = losses_mw.get(row["T_BUS"], 0) + row["LOSS0"] * (row["BR_STATUS"] > 0)
        for bus in self.tables["bus"]:
            fixed_mw, at = bus["GS"] + losses_mw.get(bus["BUS_I"], 0), _id(bus["BUS_I"])
            if self.live[bus["BUS_I"]] and (bus["PD"] or fixed_mw):
                mw = [round(bus["PD"] * share + fixed_mw, 9) for share in self.shape or (1,)]
                yield {
                    "id": f"D{at}",
                    "participant": RETAILER,
                    "bus": at,
                    "demand_mw": mw if self.shape else mw[0],
                }

    def offers(self, network: dict[str, Any], bids: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        costs, count = self.tables["gencost"], len(self.tables["gen"])
        if costs and len(costs) not in (count, 2 * count):
            self.faults.append(Fault(("gencost",), f"has {len(costs)} rows for {count} generators"))
            return
        units = list(self._units())
        loads = ((bid["bus"], (-np.max(bid["demand_mw"]), -np.min(bid["demand_mw"]))) for bid in bids)
        reach = Reach(network, [*loads, *((_id(unit["GEN_BUS"]), self._span(unit)) for unit in units)])
        fuels = self.values.get("genfuel")
        for unit in units:
            offer = self._offer(unit, costs[unit.number - 1] if costs else None, reach)
            if isinstance(fuels, list) and len(fuels) == count and (fuel := fuels[unit.number - 1].strip()):
                offer["fuel"] = fuel
            yield offer

    def warnings(self) -> list[str]:
        for name, value in self.values.items():
            if name not in (*TABLES, *_HARMLESS) and len(getattr(value, "lines", [value])):
                self.notes.leave_out(f"`{name}`")
        if self.shape and any(unit["RAMP_10"] or unit["RAMP_30"] for unit in self.tables["gen"]):
            self.notes.leave_out("the units' ramp rates")
        if self.tables["gen"] and not self.tables["gencost"]:
            self.notes.add("The file has no `gencost`, so every unit is offered at no cost")
        if self.curved:
            self.notes.add(self.steps.note(), *self.curved)
        return self.notes.warnings()

    def _connected(self, row: Row, *columns: str) -> bool:
        for column in columns:
            if row[column] not in self.live:
                self.faults.append(row.fault(f"{column} is not a bus of the file", row[column]))
        return all(self.live.get(row[column]) for column in columns)

    def _lines(self, branch: Row) -> list[dict[str, Any]]:
        if not self._connected(branch, "F_BUS", "T_BUS"):
            return []
        name, reactance = f"L{branch.number}", branch["BR_X"] * (branch["TAP"] or 1)
        if abs(reactance) < MIN_REACTANCE_PU:
            reactance = 0.0
            self.notes.add("Branches without reactance hold their two buses at one angle", name)
            if branch["SHIFT"]:
                self.faults.append(branch.fault("SHIFT needs a BR_X that is not zero", branch["SHIFT"]))
        limits = {"limit_mw": branch["RATE_A"], "emergency_limit_mw": branch["RATE_C"]}
        line = {
            "id": name,
            "from_bus": _id(branch["F_BUS"]),
            "to_bus": _id(branch["T_BUS"]),
            "reactance_pu": reactance,
            "phase_shift_degrees": branch["SHIFT"],
            "in_service": branch["BR_STATUS"] > 0,
        } | {field: mw for field, mw in limits.items() if mw and mw <= MAX_MW}
        low, high = branch["ANGMIN"], branch["ANGMAX"]
        if low > high:
            self.faults.append(branch.fault(f"ANGMIN is above the ANGMAX of {high:g}", low))
        if low >= high == 0 or (low <= -_FULL_TURN and high >= _FULL_TURN):
            return [line]
        lines = with_angle_limits(line, low, high, self.base_mva)
        if len(lines) > 1:
            self.notes.add(UNEVEN_ANGLES, name)
        return lines

    def _links(self) -> Iterator[dict[str, Any]]:
        for row in self.dc_lines:
            name = f"DC{row.number}"
            if row["BR_STATUS"] <= 0:
                self.notes.add("DC lines out of service are left out", name)
                continue
            if row["LOSS1"]:
                self.notes.add("A link has no losses that grow with its flow, so LOSS1 is left out", name)
            low, high = self._finite(name, row)
            yield {
                "id": name,
                "from_bus": _id(row["F_BUS"]),
                "to_bus": _id(row["T_BUS"]),
                "min_mw": low,
                "max_mw": high,
            }

    def _finite(self, name: str, row: Row) -> Range:
        low, high = row["PMIN"], row["PMAX"]
        if max(-low, high) > MAX_MW:
            self.notes.add(f"An infinite limit becomes {self.ample_mw:,} MW, or twice all the load", name)
        return (
            low if low >= -MAX_MW else min(-self.ample_mw, high),
            high if high <= MAX_MW else max(self.ample_mw, low),
        )

    def _units(self) -> Iterator[Row]:
        for unit in self.tables["gen"]:
            if not self._connected(unit, "GEN_BUS"):
                continue
            if unit["GEN_STATUS"] <= 0:
                self.notes.add("Generators out of service are left out", f"G{unit.number}")
            elif unit["PMIN"] > unit["PMAX"]:
                self.faults.append(unit.fault(f"PMIN is above the PMAX of {unit['PMAX']:g}", unit["PMIN"]))
            else:
                yield unit

    def _span(self, unit: Row) -> Range:
        """What it may inject in any period. Under a load shape a unit may stop, and a load is scaled."""
        low, high = unit["PMIN"], unit["PMAX"]
        if self.shape is None:
            return low, high
        return (low * (max(self.shape) or 1), 0.0) if _is_load(unit) else (min(low, 0.0), high)

    def _offer(self, unit: Row, cost: Row | None, reach: Reach) -> dict[str, Any]:
        name, bus = f"G{unit.number}", _id(unit["GEN_BUS"])
        (low, high), shares = self._finite(name, unit), self.shape if _is_load(unit) else None
        reached = (low, high) if shares else reach.of(bus, self._span(unit))
        points = self._cost_points(name, cost, (low, high), reached) if cost else None
        curve, lowered = offer_curve(points or [(mw, 0.0) for mw in sorted({low, high})])
        if lowered:
            self.notes.add(NOT_CONVEX, name)
        # The file has no start-up limits, and a dispatchable load is off at 0 MW without stopping.
        free = self.shape is not None and high > 0
        return (_scaled(curve, shares) if shares else curve) | {
            "kind": "thermal",
            "id": name,
            "participant": GENERATOR,
            "bus": bus,
            "must_run": not free,
            "startup_cost": cost["STARTUP"] if cost else 0,
            "shutdown_cost": cost["SHUTDOWN"] if cost else 0,
            "startup_mw": high,
            "shutdown_mw": high,
            "initial_hours": 1,
            "initial_mw": high if shares else low,
        }

    def _cost_points(self, name: str, cost: Row, limits: Range, reached: Range) -> Points | None:
        count = cost["NCOST"] * (2 if cost["MODEL"] == _PIECEWISE else 1)
        numbers = np.array(cost.values[4 : 4 + max(int(count), 0)])
        if cost["MODEL"] not in (_PIECEWISE, _POLYNOMIAL):
            self.faults.append(cost.fault("MODEL must be 1 (piecewise) or 2 (polynomial)", cost["MODEL"]))
        elif len(numbers) != count or not np.isfinite(numbers).all():
            self.faults.append(cost.fault(f"NCOST calls for {count:g} finite numbers after it"))
        elif cost["MODEL"] == _POLYNOMIAL:
            curve, ends = Polynomial(np.r_[numbers[::-1], 0]), sorted(set(limits))
            if numbers[:-2].any() and len(ends) > 1:
                self.curved.append(name)
                ends = self.steps.ends(curve, *limits, reached)
            return list(zip(ends, curve(np.array(ends)).tolist(), strict=True))
        elif count < 4 or (np.diff(numbers[::2]) <= 0).any():
            self.faults.append(cost.fault("a piecewise cost needs two or more points, in rising order of MW"))
        else:
            return piecewise_points(numbers[::2], numbers[1::2], *limits)
        return None


def _is_load(unit: Row) -> bool:
    return unit["PMIN"] < 0 and unit["PMAX"] == 0


def _scaled(curve: dict[str, Any], shares: Any) -> dict[str, Any]:
    """As in MATPOWER's `scale_load`, a dispatchable load's MW and worth grow together, at one price."""

    def by_hour(figure: float) -> list[float]:
        return [round(figure * share, 9) + 0.0 for share in shares]

    segments = [segment | {"up_to_mw": by_hour(segment["up_to_mw"])} for segment in curve["segments"]]
    return {
        "min_mw": by_hour(curve["min_mw"]),
        "min_load_cost": by_hour(curve["min_load_cost"]),
        "segments": segments,
    }


def _id(bus_number: float) -> str:
    return f"{bus_number:.15g}"
