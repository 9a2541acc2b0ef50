"""Reads the data of a MATLAB case file. Nothing is ever run.

Some case files convert their units in code after the data. A reader that searched for the tables and skipped
the rest would take ohms for per-unit values without a word, so every statement must be understood. These are:
an assignment of arithmetic on constants and on a table's cells, MATPOWER's named indices, and an `if`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear.app.formats.sources.matlab_tokens import Tokens
from gridclear.app.market.errors import Fault, InputError

_CODE = "is MATLAB code, which is never run; load the case in MATPOWER and write it out with `savecase`"
_ENDS = ("\n", ";", ",")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_CONSTANTS = {
    "pi": np.pi,
    "Inf": np.inf,
    "inf": np.inf,
    "NaN": np.nan,
    "nan": np.nan,
    "true": 1.0,
    "false": 0.0,
}
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
#: From the loosest binding to the tightest. Signs and powers bind tighter still.
_OPERATORS: tuple[dict[str, Callable[[Any, Any], Any]], ...] = (
    {
        "==": np.equal,
        "~=": np.not_equal,
        "<": np.less,
        ">": np.greater,
        "<=": np.less_equal,
        ">=": np.greater_equal,
    },
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide},
)
#: What each of MATPOWER's index functions returns, in order. A name without a number follows the one before.
_INDEX_NAMES = {
    "idx_bus": """PQ=1 PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P
        LAM_Q MU_VMAX MU_VMIN""",
    "idx_brch": """F_BUS=1 T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT MU_SF
        MU_ST ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX""",
    "idx_gen": """GEN_BUS=1 PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX MU_QMIN
        PC1=11 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF""",
    "idx_cost": "PW_LINEAR=1 POLYNOMIAL MODEL=1 STARTUP SHUTDOWN NCOST COST",
}
#: The most cells that a file's arithmetic may touch, which bounds the time that it takes.
_MOST_WORK = 200_000_000


@dataclass(frozen=True)
class Matrix:
    lines: list[int]
    """The line of the file on which each row stands."""
    rows: Any
    """An array, or lists if the rows differ in length."""


#: A list holds the texts of a cell array.
Value = float | str | Matrix | list[str]


def index_names(function: str) -> dict[str, int]:
    """Such as `PD`, which is column 3 of the buses."""
    found, number = {}, 0
    for name, _, given in (word.partition("=") for word in _INDEX_NAMES[function].split()):
        found[name] = number = int(given or number + 1)
    return found


def read_assignments(text: str) -> dict[str, Value]:
    """The fields of the struct that holds `bus`, or in the oldest files, all the variables."""
    values = _Reader(Tokens(text)).read()
    prefix = next((name.removesuffix("bus") for name in values if name.partition(".")[2] == "bus"), "")
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


class _NotUnderstood(Exception):
    pass


class _Reader:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.values: dict[str, Value] = {}
        self.indices: dict[str, int] = {}
        self.open_ifs = self.work = 0

    def read(self) -> dict[str, Value]:
        tokens = self.tokens
        while tokens.next.kind != "over" and tokens.next.text != "return":
            line = tokens.line
            try:
                with np.errstate(all="ignore"):
                    self._statement()
            except (_NotUnderstood, RecursionError):
                raise _at_line(line, _CODE) from None
        if self.open_ifs and tokens.next.kind == "over":
            raise _at_line(tokens.line, "an `if` is never closed by `end`; the file may be cut short")
        return self.values

    def _statement(self) -> None:
        tokens = self.tokens
        if tokens.take_if(*_ENDS):
            return
        if not self.values and tokens.take_if("function"):
            while tokens.take().text not in ("\n", ""):
                pass
        elif tokens.take_if("if"):
            self._if()
        elif self.open_ifs and tokens.take_if("else", "elseif"):
            while self._skip_branch() != "end":
                pass
            self.open_ifs -= 1
        elif tokens.take_if("end", "endif", "endfunction"):
            self.open_ifs = max(self.open_ifs - 1, 0)
        elif tokens.take_if("define_constants"):
            for function in _INDEX_NAMES:
                self.indices |= index_names(function)
        else:
            self._name_indices() if tokens.take_if("[") else self._assign()
            self._expect(*_ENDS)

    def _if(self) -> None:
        """Move on to the branch that holds. The others are passed over, whatever is in them."""
        ending = "elseif"
        while ending == "elseif" and not self._scalar(self._expression()):
            ending = self._skip_branch()
        self.open_ifs += ending != "end"

    def _skip_branch(self) -> str:
        line, blocks, brackets = self.tokens.line, 0, 0
        while text := self.tokens.take().text:
            brackets += (text in "([{") - (text in ")]}")
            if not brackets:
                if not blocks and text in ("else", "elseif", "end", "endif"):
                    return "end" if text == "endif" else text
                blocks += (text in _BLOCKS) - (text in ("end", "endif", "endfor", "endwhile"))
        raise _at_line(line, "this `if` is never closed by `end`; the file may be cut short")

    def _name_indices(self) -> None:
        """As in `[PQ, PV, REF] = idx_bus`, where the place gives the value, whatever the name."""
        names = []
        while self.tokens.next.kind == "name" or self.tokens.next.text == "~":
            names.append(self.tokens.take().text)
            self.tokens.take_if(",")
        self._expect("]")
        self._expect("=")
        numbers = index_names(self._expect(*_INDEX_NAMES)).values()
        if self.tokens.take_if("("):
            self._expect(")")
        self.indices |= zip(names, numbers, strict=False)
        for name in names:
            self.values.pop(name, None)

    def _assign(self) -> None:
        tokens = self.tokens
        if (target := tokens.take()).kind != "name":
            raise _NotUnderstood
        if tokens.take_if("("):
            self._assign_cells(target.text)
            return
        self._expect("=")
        if tokens.next.kind == "string":
            self.values[target.text] = _text(tokens.take().text)
        elif tokens.take_if("{"):
            self.values[target.text] = self._texts()
        else:
            line = tokens.line
            value = self._expression()
            if isinstance(value, np.ndarray):
                value = value.item() if value.size == 1 else Matrix([line] * len(value), value)
            self.values[target.text] = value

    def _assign_cells(self, name: str) -> None:
        table = self.values.get(name)
        if not isinstance(table, Matrix):
            raise _NotUnderstood
        rows = self._array(table).copy()
        cells = self._cells(rows)
        self._expect("=")
        value = self._array(self._expression())
        if value.size != 1 and value.shape != rows[cells].shape:
            raise _NotUnderstood
        rows[cells] = value
        self.values[name] = Matrix(table.lines, rows)

    def _texts(self) -> list[str]:
        line, texts = self.tokens.line, []
        while (token := self.tokens.take()).text != "}":
            if token.kind == "over":
                raise _at_line(line, "this list is never closed by `}`; the file may be cut short")
            texts += [_text(token.text)] * (token.kind == "string")
        return texts

    def _expression(self, level: int = 0, *, in_table: bool = False) -> Any:
        """A float, an array, or a table as the file wrote it."""
        if level == len(_OPERATORS):
            return self._signed(lambda: self._power(in_table))
        tokens, value = self.tokens, self._expression(level + 1, in_table=in_table)
        while (mark := tokens.next.text) in _OPERATORS[level]:
            # In a table, `1 -2` is two cells, and `1 - 2` is one.
            if in_table and mark in "+-" and tokens.next.spaced and not tokens.after_next.spaced:
                break
            tokens.take()
            left, right = self._array(value), self._array(self._expression(level + 1, in_table=in_table))
            # Between two tables, `*` and `/` are matrix algebra.
            by_cell = left.shape == right.shape and mark not in ("*", "/")
            if not (by_cell or right.size == 1 or (left.size == 1 and mark != "/")):
                raise _NotUnderstood
            value = _OPERATORS[level][mark](left, right).astype(float)
        return value

    def _signed(self, operand: Callable[[], Any]) -> Any:
        if (sign := self.tokens.take_if("-", "+", "~", "!")) is None:
            return operand()
        value = self._array(self._signed(operand))
        return {"-": -value, "+": value}.get(sign, (value == 0).astype(float))

    def _power(self, in_table: bool) -> Any:
        value = self._operand(in_table)
        while mark := self.tokens.take_if("^", ".^"):
            power = self._scalar(self._signed(lambda: self._operand(in_table)))
            value = np.power(self._array(self._scalar(value) if mark == "^" else value), power)
        return value

    def _operand(self, in_table: bool) -> Any:
        tokens = self.tokens
        if tokens.next.text == "[":
            return self._table()
        kind, text, *_ = tokens.take()
        if kind == "number":
            return float(text.lower().replace("d", "e"))
        if text == "(":
            return self._closed(self._expression())
        value = self.values.get(text, self.indices.get(text, _CONSTANTS.get(text)))
        if tokens.next.text == "(" and not (in_table and tokens.next.spaced):
            tokens.take()
            if value is None and text in _FUNCTIONS:
                return _FUNCTIONS[text](self._array(self._closed(self._expression())))
            table = self._array(value)
            return table[self._cells(table)]
        if not isinstance(value, int | float | Matrix):
            raise _NotUnderstood
        return value if isinstance(value, Matrix) else float(value)

    def _table(self) -> Matrix:
        tokens, opened = self.tokens, self.tokens.line
        lines: list[int] = []
        rows: list[list[float]] = []
        tokens.take()
        while not tokens.take_if("]"):
            if tokens.next.kind == "over":
                raise _at_line(opened, "this table is never closed by `]`; the file may be cut short")
            if not tokens.take_if(*_ENDS):
                lines.append(tokens.line)
                rows.append(tokens.take_plain_row() or self._row())
        return Matrix(lines, np.array(rows) if len(set(map(len, rows))) == 1 else rows)

    def _row(self) -> list[float]:
        tokens, row = self.tokens, []
        while tokens.next.text not in ("\n", ";", "]", ""):
            line, first = tokens.line, tokens.next.text
            try:
                row.append(self._scalar(self._expression(in_table=True)))
                if not (tokens.take_if(",") or tokens.next.spaced or tokens.next.text in ("\n", ";", "]")):
                    raise _NotUnderstood
            except _NotUnderstood:
                raise _at_line(line, "a table may hold only numbers, and arithmetic on them", first) from None
        return row

    def _cells(self, table: np.ndarray) -> Any:
        """The index that follows an opening bracket, as in `(:, [PD QD])`."""
        rows = self._places(table.shape[0])
        self._expect(",")
        columns = self._closed(self._places(table.shape[1]))
        self._spend(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def _places(self, count: int) -> np.ndarray:
        def place() -> np.ndarray:
            numbers = self._array(float(count) if self.tokens.take_if("end") else self._expression()).ravel()
            if not np.isin(numbers, np.arange(1, count + 1)).all() or len(numbers) > count:
                raise _NotUnderstood
            return numbers.astype(int) - 1

        if self.tokens.take_if(":"):
            return np.arange(count)
        first = place()
        return (
            np.arange(self._scalar(first), self._scalar(place()) + 1, dtype=int)
            if self.tokens.take_if(":")
            else first
        )

    def _array(self, value: Any) -> np.ndarray:
        rows = value.rows if isinstance(value, Matrix) else value
        if not isinstance(rows, float | np.ndarray):
            raise _NotUnderstood
        self._spend(np.size(rows))
        return np.atleast_2d(rows)

    def _scalar(self, value: Any) -> float:
        if (array := self._array(value)).size != 1:
            raise _NotUnderstood
        return float(array.item())

    def _spend(self, cells: int) -> None:
        self.work += cells
        if self.work > _MOST_WORK:
            raise _NotUnderstood

    def _closed(self, value: Any) -> Any:
        self._expect(")")
        return value

    def _expect(self, *texts: str) -> str:
        if (text := self.tokens.take_if(*texts)) is None:
            raise _NotUnderstood
        return text


def _text(quoted: str) -> str:
    return quoted[1:-1].replace(quoted[0] * 2, quoted[0])


def _at_line(line: int, cause: str, value: str | None = None) -> InputError:
    return InputError([Fault((f"line {line}",), cause, value and value[:100])])
