"""Past forecasts beside their actuals: `id`, `time`, `forecast_mw` and `actual_mw`."""

from collections import defaultdict
from collections.abc import Collection
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from gridclear.app.formats.readings.records import Record, read_records
from gridclear.app.formats.sheets.cells import Faults, Value
from gridclear.app.formats.sheets.times import moments_spelled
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
        again = moment.fold or (name, moment.astimezone(UTC)) in seen
        at = moment.replace(fold=int(again)).astimezone(UTC)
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
    """The start of each row's period. Dates that read only one way settle if day or month comes first."""
    zone, known = ZoneInfo(time_zone), dict[tuple[Value, Value | None, bool], dict[str, datetime]]()

    def spelled(record: Record) -> dict[str, datetime]:
        def read(cell: Value) -> dict[str, datetime]:
            labelling = record.labelling("time")
            if labelling.zone and not labelling.utc:
                raise ValueError("has a zone in its header; remove that, and give the file's zone")
            if labelling.hours and labelling.marks and (hour := str(cell).removesuffix(".0")).isdecimal():
                cell = f"{hour}:00"
            key = cell, record.cell("date"), labelling.utc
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
    return _as_starts(records, moments)


def _as_starts(records: list[Record], moments: list[datetime | None]) -> list[datetime | None]:
    """An end is moved back by the time from one row to the next. A midnight may bear the date before it."""
    runs: dict[Value | None, list[tuple[int, datetime]]] = defaultdict(list)
    for k, (record, moment) in enumerate(zip(records, moments, strict=True)):
        if moment is not None:
            runs[record.cell("id")].append((k, moment))
    starts = list(moments)
    for run in runs.values():
        times = [moment for _, moment in run]
        step = min((abs(b - a) for a, b in pairwise(times) if a != b), default=timedelta(hours=1))
        for (k, moment), before in zip(run, [None, *times], strict=False):
            marks = records[k].labelling("time").marks
            late = (
                moment.time() == time()
                and before == moment + timedelta(1) - step
                and step <= timedelta(hours=1)
            )
            if marks == "end":
                starts[k] = before if late else (moment.astimezone(UTC) - step).astimezone(moment.tzinfo)
            elif marks is None and (late or "24:00" in str(records[k].cell("time"))):
                cause = (
                    "is ambiguous: its times run on to midnight; head it `interval start` or `interval end`"
                )
                records[k].refuse_column("time", cause)
    return starts
