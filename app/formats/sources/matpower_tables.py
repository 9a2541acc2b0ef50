"""The tables of a MATPOWER file, as rows whose cells go by MATPOWER's names."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from gridclear.app.formats.sources.matlab import Matrix, Value, index_names
from gridclear.app.market.errors import Fault, InputError

_PLACES = {
    "bus": index_names("idx_bus"),
    "gen": index_names("idx_gen"),
    "branch": index_names("idx_brch"),
    "gencost": index_names("idx_cost"),
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17},
}
#: The columns that are read, of which each row needs all but the last few.
_READ = {
    "bus": "BUS_I BUS_TYPE PD GS",
    "gen": "GEN_BUS GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_X RATE_A RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST",
    "dcline": "F_BUS T_BUS BR_STATUS PMIN PMAX LOSS0 LOSS1",
}
_LEAST_COLUMNS = {"bus": 6, "gen": 10, "branch": 11, "gencost": 4, "dcline": 11}
_OPTIONAL = ("gencost", "dcline")
#: The infinity that stands for no limit in a column.
_UNBOUNDED = dict.fromkeys(("PMAX", "RATE_A", "RATE_C", "ANGMAX"), math.inf) | dict.fromkeys(
    ("PMIN", "ANGMIN"), -math.inf
)

TABLES = tuple(_PLACES)


@dataclass(frozen=True)
class Row:
    table: str
    number: int
    line: int
    values: list[float]

    def __getitem__(self, column: str) -> float:
        """0 for a column that the table ends before."""
        k = _PLACES[self.table][column] - 1
        return self.values[k] if k < len(self.values) else 0.0

    def fault(self, cause: str, value: float | None = None) -> Fault:
        shown = value if value is None or math.isfinite(value) else str(value)
        return Fault((f"line {self.line}, {self.table} row {self.number}",), cause, shown)


def read_tables(values: Mapping[str, Value]) -> dict[str, list[Row]]:
    faults: list[Fault] = []
    tables = {table: list(_rows(table, values, faults)) for table in TABLES}
    base_mva = values.get("baseMVA")
    if not isinstance(base_mva, float) or not 0 < base_mva < math.inf:
        faults.append(Fault(("baseMVA",), "is required, as a positive number"))
    if faults:
        raise InputError(faults)
    return tables


def _rows(table: str, values: Mapping[str, Value], faults: list[Fault]) -> Iterator[Row]:
    matrix = values.get(table, Matrix([], []) if table in _OPTIONAL else None)
    if not isinstance(matrix, Matrix):
        faults.append(Fault((table,), "is required, as a table of numbers"))
        return
    rows = matrix.rows if isinstance(matrix.rows, list) else matrix.rows.tolist()
    for number, (line, cells) in enumerate(zip(matrix.lines, rows, strict=True), start=1):
        row, least = Row(table, number, line, cells), _LEAST_COLUMNS[table]
        # A cell that was lost would shift the rest of its row into the wrong columns.
        wanted = least if table == "gencost" else max(least, len(rows[0]))
        if len(cells) < wanted or (table != "gencost" and len(cells) > wanted):
            faults.append(row.fault(f"has {len(cells)} columns where {wanted} are expected"))
            continue
        for column in _READ[table].split():
            if not math.isfinite(value := row[column]) and value != _UNBOUNDED.get(column):
                faults.append(row.fault(f"{column} must be a finite number", value))
        yield row
