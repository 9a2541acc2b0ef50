"""A sheet as rows of cells, whatever file it came from, and faults that point at a cell."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, NoReturn

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import plain_spaces

MAX_CELLS = 1_000_000
MAX_COLUMNS = 16_384
_MOST_FAULTS = 1_000


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds an error, or a formula without a result."""

    cause: str


Value = str | float | bool | datetime | date | time | timedelta | Unreadable


class SheetRow(NamedTuple):
    number: int
    cells: dict[int, Value]
    """Those that are not blank, by column from 0."""


@dataclass(frozen=True)
class Sheet:
    name: str | None
    """None for a CSV file."""
    rows: list[SheetRow]
    point_may_group: bool = False
    """Whether it was saved in a way that is common where 1.234 is a thousand and more."""
    code_page_guessed: bool = False


class Place(NamedTuple):
    sheet: str | None = None
    row: int | None = None
    column: int | None = None

    @property
    def letters(self) -> str | None:
        """The column as a spreadsheet shows it."""
        letters, rest = "", -1 if self.column is None else self.column
        while rest >= 0:
            letters, rest = chr(ord("A") + rest % 26) + letters, rest // 26 - 1
        return letters or None

    def __str__(self) -> str:
        parts = ("sheet", self.sheet and repr(self.sheet)), ("row", self.row), ("column", self.letters)
        return ", ".join(f"{word} {part}" for word, part in parts if part)


@dataclass(frozen=True)
class CellFault(Fault):
    place: Place = field(default_factory=Place)

    def __str__(self) -> str:
        return ": ".join(filter(None, (str(self.place), super().__str__())))


class Faults:
    """The faults of one file. Reading stops once there are more than anyone would mend."""

    def __init__(self) -> None:
        self._found: dict[CellFault, None] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, place: Place, field: str, cause: str, value: Value | None = None) -> None:
        shown = None if value is None or isinstance(value, Unreadable) else value
        if not isinstance(shown, float | int | None):
            shown = str(shown)[:100]
        self._found[CellFault((field,) if field else (), cause, shown, place)] = None
        if len(self._found) >= _MOST_FAULTS:
            self.raise_any()

    def raise_any(self) -> None:
        if self._found:
            raise InputError(sorted(self._found, key=_reading_order))


def _reading_order(fault: CellFault) -> tuple[str, int, int]:
    return fault.place.sheet or "", fault.place.row or 0, fault.place.column or 0


def refuse_file(cause: str, place: Place | None = None) -> NoReturn:
    raise InputError([CellFault((), cause, None, place or Place())]) from None


def trimmed(text: str) -> str:
    """Without the spaces and invisible marks that pasting leaves at its ends, and with plain spaces."""
    return plain_spaces(text).strip().strip("\ufeff\u200b\u200e\u200f\x1a").strip()
