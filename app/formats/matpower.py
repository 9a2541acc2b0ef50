"""A MATPOWER case as a market. With no options it is that case's DC optimal power flow."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear.app.formats.conversion import GENERATOR, RETAILER, Converted, ConvertOptions, offer_curve
from gridclear.app.formats.matlab import MatrixRow, Value, read_assignments
from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.network import MIN_REACTANCE_PU
from gridclear.app.market.parsing import parse
from gridclear.app.market.wording import names_in_words

_COLUMNS = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS"),
    "gen": ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN"),
    "branch": (
        "F_BUS",
        "T_BUS",
        "BR_R",
        "BR_X",
        "BR_B",
        "RATE_A",
        "RATE_B",
        "RATE_C",
        "TAP",
        "SHIFT",
        "BR_STATUS",
    ),
    "gencost": ("MODEL", "STARTUP", "SHUTDOWN", "NCOST"),
}
#: Columns, counted from 0, that the DC market has no place for.
_NOT_MODELLED: dict[str, list[tuple[str, tuple[int, ...]]]] = {
    "reactive power and shunt susceptance": [("bus", (3, 5)), ("gen", (2, 3, 4))],
    "voltages and their limits": [("bus", (7, 8, 9, 11, 12)), ("gen", (5,))],
    "areas and zones": [("bus", (6, 10))],
    "resistance and line charging": [("branch", (2, 4))],
    "short-term ratings (RATE_B)": [("branch", (6,))],
    "angle limits": [("branch", (11, 12))],
    "the units' present output": [("gen", (1,))],
    "capability curves, ramp rates and participation factors": [("gen", tuple(range(10, 21)))],
}
_UNBOUNDED_COLUMNS = {"QMAX", "QMIN", "MBASE", "RATE_A", "RATE_B", "RATE_C"}
_ISOLATED = 4
_PIECEWISE, _POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class _Record:
    table: str
    number: int
    row: MatrixRow

    def __getitem__(self, column: str) -> float:
        return self.row.values[_COLUMNS[self.table].index(column)]

    def fault(self, cause: str, value: float | None = None) -> Fault:
        shown = value if value is None or math.isfinite(value) else str(value)
        return Fault((f"line {self.row.line}, {self.table} row {self.number}",), cause, shown)


def read_matpower(text: str, name: str, options: ConvertOptions) -> Converted:
    reader = _Reader(read_assignments(text), options)
    shape = options.hourly_shape
    case = {"name": name, "periods": len(shape) if shape else 1, "network": reader.network()}
    case |= {"offers": list(reader.offers()), "bids": list(reader.bids())}
    if reader.faults:
        raise InputError(reader.faults)
    return Converted(parse(Case, case), list(reader.warnings()))


class _Reader:
    def __init__(self, values: dict[str, Value], options: ConvertOptions) -> None:
        self.values, self.options = values, options
        self.faults: list[Fault] = []
        self.notes: dict[str, list[str]] = defaultdict(list)
        self.tables = {table: list(self._records(table)) for table in _COLUMNS}
        if not isinstance(values.get("baseMVA"), float):
            self.faults.append(Fault(("baseMVA",), "is required, as a number"))
        if self.faults:
            raise InputError(self.faults)
        self.live = {bus["BUS_I"]: bus["BUS_TYPE"] != _ISOLATED for bus in self.tables["bus"]}

    def network(self) -> dict[str, Any]:
        for number, live in self.live.items():
            if not live:
                self.notes["Isolated buses are left out, with all that is at them"].append(_id(number))
        buses = [{"id": _id(bus["BUS_I"])} for bus in self.tables["bus"] if self.live[bus["BUS_I"]]]
        return {"buses": buses, "lines": list(self._lines()), "base_mva": self.values["baseMVA"]}

    def bids(self) -> Iterator[dict[str, Any]]:
        """A shunt's conductance is a load at 1 p.u. of voltage, which follows no daily shape."""
        shape = self.options.hourly_shape
        for bus in self.tables["bus"]:
            if self.live[bus["BUS_I"]] and (bus["PD"] or bus["GS"]):
                mw = [round(bus["PD"] * share + bus["GS"], 9) for share in shape or (1,)]
                at = _id(bus["BUS_I"])
                yield {
                    "id": f"D{at}",
                    "participant": RETAILER,
                    "bus": at,
                    "demand_mw": mw if shape else mw[0],
                }

    def offers(self) -> Iterator[dict[str, Any]]:
        units, costs = self.tables["gen"], self.tables["gencost"]
        if costs and len(costs) not in (len(units), 2 * len(units)):
            self.faults.append(Fault(("gencost",), f"has {len(costs)} rows for {len(units)} generators"))
            return
        for unit in units:
            name, low, high = f"G{unit.number}", unit["PMIN"], unit["PMAX"]
            if not self._connected(unit, "GEN_BUS"):
                continue
            if unit["GEN_STATUS"] <= 0:
                self.notes["Generators out of service are left out"].append(name)
            elif low > high:
                self.faults.append(unit.fault(f"PMIN is above the PMAX of {high:g}", low))
            else:
                yield self._offer(name, unit, costs[unit.number - 1] if costs else None)

    def warnings(self) -> Iterator[str]:
        dropped = [
            what
            for what, places in _NOT_MODELLED.items()
            if any(
                any(record.row.values[k : k + 1])
                for table, columns in places
                for record in self.tables[table]
                for k in columns
            )
        ]
        dropped += ["reactive power costs"] * (len(self.tables["gencost"]) > len(self.tables["gen"]))
        dropped += [f"`{name}`" for name in self.values if name not in {*_COLUMNS, "version", "baseMVA"}]
        if dropped:
            yield f"The market does not model these, so they are left out: {'; '.join(dropped)}."
        if self.tables["gen"] and not self.tables["gencost"]:
            yield "The file has no `gencost`, so every unit is offered at no cost."
        yield from (f"{note}: {names_in_words(names)}." for note, names in self.notes.items())

    def _records(self, table: str) -> Iterator[_Record]:
        rows, columns = self.values.get(table, [] if table == "gencost" else None), _COLUMNS[table]
        if not isinstance(rows, list):
            self.faults.append(Fault((table,), "is required, as a table of numbers"))
            return
        for number, row in enumerate(rows, start=1):
            record = _Record(table, number, row)
            # A cell that was lost would shift the rest of its row into the wrong columns.
            wanted = len(columns) if table == "gencost" else max(len(columns), len(rows[0].values))
            if len(row.values) < wanted or (table != "gencost" and len(row.values) > wanted):
                self.faults.append(record.fault(f"has {len(row.values)} columns where {wanted} are expected"))
                continue
            for column, value in zip(columns, row.values, strict=False):
                if math.isnan(value) or (math.isinf(value) and column not in _UNBOUNDED_COLUMNS):
                    self.faults.append(record.fault(f"{column} must be a finite number", value))
            yield record

    def _connected(self, record: _Record, *columns: str) -> bool:
        for column in columns:
            if record[column] not in self.live:
                self.faults.append(record.fault(f"{column} is not a bus of the file", record[column]))
        return all(self.live.get(record[column]) for column in columns)

    def _lines(self) -> Iterator[dict[str, Any]]:
        for branch in self.tables["branch"]:
            if not self._connected(branch, "F_BUS", "T_BUS"):
                continue
            reactance, in_service = branch["BR_X"] * (branch["TAP"] or 1), branch["BR_STATUS"] > 0
            if abs(reactance) >= MIN_REACTANCE_PU:
                limits = {"limit_mw": branch["RATE_A"], "emergency_limit_mw": branch["RATE_C"]}
                yield {
                    "id": f"L{branch.number}",
                    "from_bus": _id(branch["F_BUS"]),
                    "to_bus": _id(branch["T_BUS"]),
                    "reactance_pu": reactance,
                    "phase_shift_degrees": branch["SHIFT"],
                    "in_service": in_service,
                } | {field: mw for field, mw in limits.items() if mw not in (0, math.inf)}
            elif in_service:
                self.faults.append(
                    branch.fault("BR_X is too near zero for a DC flow; merge the two buses", reactance)
                )
            else:
                self.notes["Open branches without reactance are left out"].append(f"L{branch.number}")

    def _offer(self, name: str, unit: _Record, cost: _Record | None) -> dict[str, Any]:
        low, high = unit["PMIN"], unit["PMAX"]
        points = self._cost_points(name, cost, low, high) if cost else None
        curve, lowered = offer_curve(points or [(mw, 0.0) for mw in sorted({low, high})])
        if lowered:
            self.notes["Costs that are not convex are replaced by their convex hull"].append(name)
        # The file has no start-up limits, and a dispatchable load is off at 0 MW without stopping.
        free = self.options.load_shape is not None and high > 0
        return curve | {
            "kind": "thermal",
            "id": name,
            "participant": GENERATOR,
            "bus": _id(unit["GEN_BUS"]),
            "must_run": not free,
            "startup_cost": cost["STARTUP"] if cost else 0,
            "shutdown_cost": cost["SHUTDOWN"] if cost else 0,
            "startup_mw": high,
            "shutdown_mw": high,
            "initial_hours": 1,
            "initial_mw": low,
        }

    def _cost_points(
        self, name: str, cost: _Record, low: float, high: float
    ) -> list[tuple[float, float]] | None:
        count = cost["NCOST"] * (2 if cost["MODEL"] == _PIECEWISE else 1)
        numbers = np.array(cost.row.values[4 : 4 + max(int(count), 0)])
        if cost["MODEL"] not in (_PIECEWISE, _POLYNOMIAL):
            self.faults.append(cost.fault("MODEL must be 1 (piecewise) or 2 (polynomial)", cost["MODEL"]))
        elif len(numbers) != count or not np.isfinite(numbers).all():
            self.faults.append(cost.fault(f"NCOST calls for {count:g} finite numbers after it"))
        elif cost["MODEL"] == _POLYNOMIAL:
            steps = self.options.segments if numbers[:-2].any() and high > low else 1
            if numbers[:-2].any() and high > low:
                self.notes[f"Curved costs are cut into {steps} steps, exact at their ends"].append(name)
            ends = sorted({low, high, *np.linspace(low, high, steps + 1)[1:-1].round(9).tolist()})
            return [(mw, float(np.polyval(numbers, mw))) for mw in ends]
        elif count < 4 or (np.diff(numbers[::2]) <= 0).any():
            self.faults.append(cost.fault("a piecewise cost needs two or more points, in rising order of MW"))
        else:
            return _piecewise_points(numbers[::2], numbers[1::2], low, high)
        return None


def _piecewise_points(mw: Any, cost: Any, low: float, high: float) -> list[tuple[float, float]]:
    """As in MATPOWER, the first and last pieces run on to the unit's limits."""
    ends = np.unique(np.r_[low, mw[(mw > low) & (mw < high)], high])
    piece = np.clip(np.searchsorted(mw, ends) - 1, 0, len(mw) - 2)
    costs = cost[piece] + (np.diff(cost) / np.diff(mw))[piece] * (ends - mw[piece])
    return list(zip(ends.tolist(), costs.tolist(), strict=True))


def _id(bus_number: float) -> str:
    return f"{bus_number:.15g}"
