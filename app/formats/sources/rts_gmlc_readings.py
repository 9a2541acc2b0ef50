"""RTS-GMLC's real-time series beside its forecasts, as `declare`, `replay` and `reconcile` read them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from gridclear.app.formats.csv_out import csv_file
from gridclear.app.formats.sheets.cells import MAX_CELLS
from gridclear.app.formats.sources.rts_gmlc import bid_id, load_shares
from gridclear.app.formats.sources.rts_gmlc_files import DAY_AHEAD, HOURS, REAL_TIME, RtsFolder, Series
from gridclear.app.market.errors import Fault, InputError

_HISTORY = "id", "time", "forecast_mw", "actual_mw"


@dataclass(frozen=True)
class _Meter:
    id: str
    kind: str
    capacity_mw: float | None
    column: str
    share: float
    forecasts: Series
    actuals: Series

    def hours(self, day: date) -> Iterator[tuple[datetime, float, float]]:
        """Each hour's start, forecast and mean of the real-time readings."""
        starts = (datetime.combine(day, time(), UTC) + timedelta(hours=hour) for hour in range(HOURS))
        figures = (
            (self.share * one.hourly(self.column, day)).round(4).tolist()
            for one in (self.forecasts, self.actuals)
        )
        return zip(starts, *figures, strict=True)


class Readings:
    """Of each renewable and each load whose real-time file is in the folder."""

    def __init__(self, rts: RtsFolder) -> None:
        self._notes, self._meters = rts.notes, list(_meters(rts))
        if not self._meters:
            raise InputError([Fault((), "the folder has none of the real-time files that its pointers name")])
        self.days = sorted(
            set.intersection(*(set(one.forecasts.days) & set(one.actuals.days) for one in self._meters))
        )

    def past(self, days: list[date]) -> dict[str, dict[datetime, tuple[float, float]]]:
        return {
            one.id: {at: (forecast, actual) for day in days for at, forecast, actual in one.hours(day)}
            for one in self._meters
        }

    def history_file(self, day: date) -> bytes:
        """Every day if one file can hold them, and else as many as it can up to this one."""
        days, most = self.days, (MAX_CELLS // len(_HISTORY) - 1) // (HOURS * len(self._meters))
        if len(days) > most:
            days = [one for one in days if one <= day][-most:]
            self._notes.add(
                f"A file cannot hold the whole history, so it has the {len(days)} days up to {day}"
            )
        rows = ((name, at, *mw) for name, hours in self.past(days).items() for at, mw in hours.items())
        return b"".join(csv_file(_HISTORY, rows))

    def forecast_file(self, day: date) -> bytes:
        rows = (
            (
                one.id,
                at,
                mw,
                one.kind,
                one.capacity_mw and max(one.capacity_mw, *(peak for _, peak, _ in one.hours(day))),
            )
            for one in self._meters
            for at, mw, _ in one.hours(day)
        )
        return b"".join(csv_file(("id", "time", "forecast_mw", "kind", "capacity_mw"), rows))

    def actuals_file(self, day: date) -> bytes:
        rows = ((one.id, t, mw) for one in self._meters for t, (_, _, mw) in enumerate(one.hours(day), 1))
        return b"".join(csv_file(("id", "period", "actual_mw"), rows))


def _meters(rts: RtsFolder) -> Iterator[_Meter]:
    wanted: list[tuple[Any, ...]] = [
        (name, "renewable", unit.figure("PMax MW"), name, 1.0, ("Generator", name, "PMax MW"))
        for unit in rts.table("gen")
        if rts.pointer(DAY_AHEAD, "Generator", name := unit.text("GEN UID"), "PMax MW")
    ]
    wanted += [
        (bid_id(bus), "demand", None, area, share, ("Area", area, "MW Load"))
        for bus, area, share in load_shares(rts)
    ]
    for name, kind, capacity_mw, column, share, pointer in wanted:
        if not rts.has(REAL_TIME, *pointer):
            rts.notes.add("The folder has no real-time series, and so no actuals, for", name)
        elif (forecasts := rts.series(DAY_AHEAD, *pointer)) and (actuals := rts.series(REAL_TIME, *pointer)):
            yield _Meter(name, kind, capacity_mw, column, share, forecasts, actuals)
