"""The forecasts to declare for: `id`, `period` or `time`, and `forecast_mw`."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

from gridclear.app.formats.readings.history import forecast_column, moments_of
from gridclear.app.formats.readings.records import Record, read_records
from gridclear.app.formats.sheets.cells import Faults, Value
from gridclear.app.formats.sheets.periods import DeliveryDay, Periods
from gridclear.app.formats.sheets.values import DecimalMark, read_text
from gridclear.app.market.fields import MAX_PERIODS, plain_text

Kind = Literal["renewable", "demand"]
_REQUIRED = ("id",), ("period", "time"), ("forecast_mw", "demand_mw")


@dataclass
class Forecast:
    id: str
    kind: Kind = "renewable"
    capacity_mw: float | None = None
    declaration: str | None = None
    """The id to declare under, if not its own. Forecasts that share one are sized together."""
    mw: dict[int | datetime, float] = field(default_factory=dict)
    """By period, or else by time."""


def read_forecasts(
    content: bytes, kind: Kind, time_zone: str, decimal: DecimalMark | None = None
) -> list[Forecast]:
    """`kind` holds for an id that has no `kind` and no `demand_mw`."""
    faults = Faults()
    records = read_records(content, _REQUIRED, faults, decimal=decimal)
    series: dict[str, dict[int | datetime, float]] = defaultdict(dict)
    terms: dict[str, dict[str, Any]] = defaultdict(dict)
    rows = list(zip(records, _whens(records, time_zone), strict=True))
    for record, _ in rows:
        for term, value in _terms(record).items():
            if value is not None and terms[_id(record)].setdefault(term, value) != value:
                record.refuse(term, "differs from an earlier row's; this field cannot vary by period")
    for record, when in rows:
        name, column = _id(record), forecast_column(record)
        if (mw := record.mw(column, required=True)) is None or when is None:
            continue
        if when in series[name]:
            record.refuse(column, "is given twice for this id and period; keep one")
        elif mw < 0 and terms[name].get("kind", kind) == "renewable":
            record.refuse(column, "cannot be negative for a renewable")
        elif abs(mw) > terms[name].get("capacity_mw", abs(mw)):
            record.refuse(column, "is above `capacity_mw`")
        series[name][when] = mw
    faults.raise_any()
    return [replace(Forecast(name, kind, mw=mw), **terms[name]) for name, mw in series.items()]


def _id(record: Record) -> str:
    return _name(record, "id", required=True) or ""


def _whens(records: list[Record], time_zone: str) -> list[int | None] | list[datetime | None]:
    if all("time" in record.columns and record.cell("period") is None for record in records):
        return moments_of(records, time_zone)
    periods = Periods(DeliveryDay(MAX_PERIODS, 60, None, time_zone))
    return [record.read("period", lambda cell: periods.matching(cell)[0] + 1, True) for record in records]


def _terms(record: Record) -> dict[str, Any]:
    implied = "demand" if forecast_column(record) == "demand_mw" else None
    return {
        "kind": record.read("kind", _kind) or implied,
        "capacity_mw": record.mw("capacity_mw"),
        "declaration": _name(record, "declaration"),
    }


def _name(record: Record, column: str, required: bool = False) -> str | None:
    name = record.read(column, lambda cell: plain_text(read_text(cell)), required)
    if name and record.sheet.code_page_guessed and not name.isascii():
        record.refuse(column, "is ambiguous: the file's text encoding is unknown; save it as CSV UTF-8")
    return name


def _kind(cell: Value) -> str:
    if (text := read_text(cell).casefold()) not in ("renewable", "demand"):
        raise ValueError("must be renewable or demand")
    return text
