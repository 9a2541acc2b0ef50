"""What the readers of other people's case files share."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from gridclear.app.market.case import CalendarDate, Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_ITEMS, MAX_PERIODS, MAX_STEPS, Model
from gridclear.app.market.parsing import parse
from gridclear.app.market.wording import names_in_words

#: These files name no owners.
GENERATOR, RETAILER = "genco", "retailer"
GUESSED_CODE_PAGE = (
    "The text is not UTF-8, so check any names with accents, which are read as Western European"
)
_NOUNS = {
    "offers": "unit",
    "bids": "load",
    "buses": "bus",
    "lines": "line",
    "links": "link",
    "reserve_products": "reserve",
}

#: A made-up weekday, as shares of the peak: a night trough, a morning shoulder and an evening peak.
_MORNING = (0.67, 0.64, 0.62, 0.61, 0.62, 0.66, 0.74, 0.83, 0.89, 0.92, 0.94, 0.94)
WEEKDAY = (*_MORNING, 0.93, 0.92, 0.91, 0.92, 0.95, 0.98, 1.0, 0.98, 0.94, 0.87, 0.79, 0.72)

_Share = Annotated[float, Field(ge=0, le=100)]


def _hourly(shape: str) -> Sequence[float]:
    return WEEKDAY if shape.strip().lower() == "weekday" else [float(word) for word in shape.split(",")]


def _checked_shape(shape: str) -> str:
    with suppress(ValueError):
        if len(hours := _hourly(shape)) <= MAX_PERIODS and all(0 <= share <= 100 for share in hours):
            return shape
    raise ValueError(f"must be `weekday`, or up to {MAX_PERIODS} numbers from 0 to 100 with commas between")


class ConvertOptions(Model):
    load_shape: Annotated[str, Field(max_length=10_000), AfterValidator(_checked_shape)] | None = None
    """MATPOWER: `weekday`, or each hour's multiple of the load, as in `0.7,0.9,1`. Units may then stop."""
    uncertainty: _Share | None = None
    """Declare this share of each positive fixed demand as its uncertainty."""
    system_budget: Annotated[float, Field(ge=0, le=MAX_ITEMS)] | None = None
    """How many buses may be at their bounds at once."""
    segments: Annotated[int, Field(ge=1, le=MAX_STEPS)] | None = None
    """Cut a curved cost into this many equal steps. By default, into as many as its error calls for."""
    reserves: bool = True
    """False leaves out the reserve requirements of pglib-uc, UnitCommitment.jl and RTS-GMLC."""
    date: CalendarDate | None = None
    """The day to take from RTS-GMLC, or from a PyPSA network's snapshots."""

    @property
    def hourly_shape(self) -> Sequence[float] | None:
        return None if self.load_shape is None else _hourly(self.load_shape)


@dataclass(frozen=True)
class Converted:
    case: Case
    warnings: list[str]
    """What the file holds that the case does not, and what was approximated."""


class Notes:
    """Warnings, each of which is given once with all the names that it holds for."""

    def __init__(self) -> None:
        self._left_out: dict[str, None] = {}
        self._names: dict[str, list[str]] = {}

    def add(self, note: str, *names: str) -> None:
        self._names.setdefault(note, []).extend(names)

    def leave_out(self, what: str) -> None:
        self._left_out[what] = None

    def warnings(self) -> list[str]:
        found = [
            f"{note}: {names_in_words(names)}." if names else f"{note}."
            for note, names in self._names.items()
        ]
        if self._left_out:
            found.insert(
                0, f"The market does not model these, so they are left out: {'; '.join(self._left_out)}."
            )
        return found


def as_series(values: Any) -> Any:
    """Figures by period, without round-off, and as one number if they are all the same."""
    array = np.asarray(values)
    figures = np.atleast_1d(array if array.dtype == bool else array.round(9) + 0.0).tolist()
    return figures if len(set(figures)) > 1 else figures[0]


def named_case(case: dict[str, Any]) -> Case:
    """A file knows its units and lines by name, so a fault gives that, and not their place in the case."""
    try:
        return parse(Case, case)
    except InputError as error:
        raise InputError(_by_name(fault, case | case["network"]) for fault in error.faults) from None


def _by_name(fault: Fault, parts: dict[str, Any]) -> Fault:
    match fault.location[1:] if fault.location[:1] == ("network",) else fault.location:
        case (str(part), int(k), *rest) if part in _NOUNS:
            return Fault((f"{_NOUNS[part]} {parts[part][k]['id'][:100]}", *rest), fault.message, fault.value)
    return fault
