"""Past forecasts beside their actuals: `id`, `time`, `forecast_mw` and `actual_mw`."""

from collections import defaultdict
from collections.abc import Collection
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from gridclear.app.formats.readings.records import Record, read_records
from gridclear.app.formats.sheets.cells import Faults, Value
from gridclear.app.formats.sheets.periods import moments_spelled
from gridclear.app.formats.sheets.values import DecimalMark, Names
from gridclear.app.market.sizing import Past

_REQUIRED = ("id",), ("time",), ("forecast_mw", "demand_mw"), ("actual_mw",)


def read_history(
    content: bytes, ids: Collection[str], time_zone: str, decimal: DecimalMark | None = None
) -> dict[str, Past]:
    """By id and UTC time. A row with a blank figure is left out. `time_zone` is for times with no offset."""
    faults, names = Faults(), Names(ids)
    records = read_records(content, _REQUIRED, faults, ids, decimal)
    history: dict[str, dict[datetime, tuple[float, float]]] = defaultdict(dict)
    seen = set()
    for record, moment in zip(records, moments_of(records, time_zone), strict=True):
        name = record.read("id", names.read, required=True)
        forecast_mw, actual_mw = record.mw(forecast_column(record)), record.mw("actual_mw")
        if name is None or moment is None:
            continue
        # As clocks go back, a local time comes twice.
        at = moment.replace(fold=int((name, moment.astimezone(UTC)) in seen)).astimezone(UTC)
        if (name, at) in seen:
            record.refuse("time", "is given twice for this id; keep one, or name the file's time zone")
        seen.add((name, at))
        if forecast_mw is not None and actual_mw is not None:
            history[name][at] = forecast_mw, actual_mw
    faults.raise_any()
    return dict(history)


def forecast_column(record: Record) -> str:
    is_demand = record.cell("demand_mw") is not None or "forecast_mw" not in record.columns
    return "demand_mw" if is_demand else "forecast_mw"


def moments_of(records: list[Record], time_zone: str) -> list[datetime | None]:
    """Each row's time. Dates that can be read only one way settle whether day or month comes first."""
    zone, known = ZoneInfo(time_zone), dict[tuple[Value, Value | None, str], dict[str, datetime]]()

    def spelled(record: Record) -> dict[str, datetime]:
        def read(cell: Value) -> dict[str, datetime]:
            key = cell, record.cell("date"), record.header_key("time")
            if key not in known:
                known[key] = moments_spelled(*key, zone)
            return known[key]

        return record.read("time", read, required=True) or {}

    readings = list(map(spelled, records))
    shown = {order for found in readings if len(found) == 1 for order in found} & {"day", "month"}
    moments: list[datetime | None] = []
    for record, found in zip(records, readings, strict=True):
        fitting = {found[order] for order in found if len(found) == 1 or len(shown) != 1 or order in shown}
        if len(fitting) > 1:
            record.refuse(
                "time", "is ambiguous: day or month may come first; write it as in 2026-06-01 13:00"
            )
        moments.append(fitting.pop() if len(fitting) == 1 else None)
    return moments
