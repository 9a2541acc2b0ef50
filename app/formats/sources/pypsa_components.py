"""The components of a PyPSA network, each with its attributes by period."""

import math
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from gridclear.app.formats.conversion import Notes
from gridclear.app.formats.sources.pypsa_files import Tables
from gridclear.app.formats.sources.pypsa_snapshots import Snapshots, read_snapshots
from gridclear.app.formats.sources.tables import Row, Table
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Array

_NAN = math.nan
#: What would change a dispatch and has no place here, with the value at which it does nothing.
_NOT_MODELLED: dict[str, dict[str, float]] = {
    "generators": {"e_sum_min": -math.inf, "e_sum_max": math.inf, "p_nom_mod": 0},
    "storage_units": {"inflow": 0, "marginal_cost_quadratic": 0, "marginal_cost_storage": 0, "sign": 1}
    | dict.fromkeys(("state_of_charge_set", "p_dispatch_set", "p_store_set"), _NAN),
    "stores": {"marginal_cost_quadratic": 0, "marginal_cost_storage": 0, "e_set": _NAN, "sign": 1},
    "links": {"marginal_cost_quadratic": 0, "delay": 0, "ramp_limit_up": _NAN, "ramp_limit_down": _NAN},
    "transformers": {"phase_shift_min": 0, "phase_shift_max": 0},
}
_FLAGS_NOT_MODELLED = {"generators": ("maintainable",), "links": ("committable", "maintainable")}
_READ = ("buses", "generators", "loads", "lines", "transformers", "links", "storage_units", "stores")
#: Tables that cannot change a dispatch, or that are read for another's sake.
_HARMLESS = """network snapshots carriers sub_networks shapes line_types transformer_types shunt_impedances
    investment_periods"""


class Network:
    def __init__(self, tables: Tables, day: date | None, notes: Notes) -> None:
        self.notes, self._tables = notes, tables
        self.table = cache(self._table)
        self.rows = cache(self._rows)
        if tables.keys() & {"scenarios", "scenario"}:
            raise InputError([Fault(("scenarios",), "cannot be read; export one with `get_scenario`")])
        self.snapshots: Snapshots = read_snapshots(
            self.table("snapshots") or self._implied_snapshots(), day, notes
        )
        self.periods = len(self.snapshots.of_period)
        versions = (row.text("pypsa_version", "") for row in self.table("network") or ())
        #: Before version 1, `p_set` was 0 by default, and bound a dispatch only as a series.
        self.is_early = any(version.startswith("0") for version in versions)
        for name in tables:
            if name.endswith("-pw") and "capital_cost" not in name:
                notes.leave_out(f"the piecewise curves `{name}`")
            elif "-" not in name and name not in (*_READ, *_HARMLESS.split()):
                notes.leave_out(f"`{name}`")

    def components(self, kind: str) -> list["Component"]:
        """Those that are active."""
        found = []
        for row in self.table(kind) or ():
            one = Component(self, kind, _name(row), row)
            if not row.flag("active", True):
                self.notes.add("Components that are not active are left out", one.name)
                continue
            found.append(one)
            for attribute, idle in _NOT_MODELLED.get(kind, {}).items():
                if not np.array_equal(
                    one.series(attribute, idle), np.full(self.periods, idle), equal_nan=True
                ):
                    one.leave_out(attribute)
            for attribute in _FLAGS_NOT_MODELLED.get(kind, ()):
                if row.flag(attribute, False):
                    one.leave_out(attribute)
        return found

    def _table(self, name: str) -> Table | None:
        return self._tables[name]() if name in self._tables else None

    def _rows(self, name: str) -> list[Row]:
        """Of a table of series, by period."""
        if (table := self.table(name)) is None or len(table.header) < 2:
            return []
        known = set(map(_name, self.table(name.partition("-")[0]) or ()))
        if unknown := [column for column in table.header[1:] if column not in known]:
            self.notes.add(f"Columns of `{name}` that name no component are left out", *unknown)
        return self.snapshots.rows_in(table)

    def _implied_snapshots(self) -> Table:
        """PyPSA has one snapshot by default. A folder written by hand may have series all the same."""
        series = next((self.table(name) for name in self._tables if name.count("-") == 1), None)
        rows = [(row.number, row.cells[:1]) for row in series or ()]
        return Table("snapshots", ["snapshot"], rows or [(1, ["now"])])


def _name(row: Row) -> str:
    """Some versions head the names by their kind, such as `Generator`."""
    return row.text("name" if row.table.place("name") is not None else row.table.header[0])


@dataclass(frozen=True)
class Component:
    network: Network
    kind: str
    name: str
    row: Row

    def varies(self, attribute: str) -> bool:
        """Whether it has a series."""
        rows = self.network.rows(f"{self.kind}-{attribute}")
        return bool(rows) and rows[0].table.has(self.name)

    def series(self, attribute: str, default: float) -> Array:
        static = self.row.figure(attribute, default, unbounded=True)
        if not self.varies(attribute):
            return np.full(self.network.periods, static, dtype=float)
        # PyPSA would carry a gap into its model as NaN, which is sound only where that is the default.
        blank = None if math.isfinite(default) else default
        return np.array(
            [row.figure(self.name, blank) for row in self.network.rows(f"{self.kind}-{attribute}")]
        )

    def constant(self, attribute: str, default: float) -> float:
        """For what cannot vary here."""
        values = self.series(attribute, default)
        values = values[~np.isnan(values)]
        if len(set(values.tolist())) > 1:
            self.network.notes.add(f"`{attribute}` cannot vary here, so its mean is taken", self.name)
        return round(values.mean().item(), 12) if len(values) else default

    def nominal(self, attribute: str) -> float:
        """A market builds nothing, so what can be extended has the size that PyPSA chose, or else its own."""
        size = self.row.figure(attribute, 0, unbounded=True)
        if not self.row.flag(f"{attribute}_extendable", False):
            return size
        self.network.notes.add(
            "Nothing is built: what is extendable keeps its size, or its optimal one if solved", self.name
        )
        return self.row.figure(f"{attribute}_opt", 0) or max(size, self.row.figure(f"{attribute}_min", 0))

    def fixed_mw(self) -> Array:
        """`p_set`, or NaN where the dispatch is free."""
        early = self.network.is_early and not self.varies("p_set")
        return np.full(self.network.periods, _NAN) if early else self.series("p_set", _NAN)

    def leave_out(self, attribute: str) -> None:
        self.network.notes.add(
            f"The market does not model `{attribute}` of {self.kind}, so it is left out", self.name
        )
