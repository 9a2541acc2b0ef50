"""A PyPSA network's snapshots as a market's periods."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import accumulate, pairwise
from typing import get_args

from gridclear.app.formats.conversion import Notes
from gridclear.app.formats.sheets.times import moments_spelled
from gridclear.app.formats.sources.tables import Row, Table
from gridclear.app.market.case import PeriodMinutes
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_PERIODS


@dataclass(frozen=True)
class Snapshots:
    keys: list[str]
    """Of all the file's snapshots, as the first column of a series has them."""
    of_period: list[int]
    """For each period, the place of its snapshot among those. A long snapshot fills several periods."""
    period_minutes: int = 60
    start: datetime | None = None

    @property
    def hours(self) -> float:
        """The mean length of a snapshot, in which PyPSA counts ramps and minimum times."""
        return len(self.of_period) * self.period_minutes / 60 / len(set(self.of_period))

    def rows_in(self, series: Table) -> list[Row]:
        """The row of each period. Rows go by their keys if those are the snapshots', or else in order."""
        if len(series.rows) != len(self.keys):
            series.refuse(f"has {len(series.rows):,} rows for {len(self.keys):,} snapshots")
        by_key = {str(row.cells[0]): row for row in series}
        keyed = by_key.keys() == set(self.keys) and len(by_key) == len(self.keys)
        return [by_key[self.keys[k]] if keyed else series.rows[k] for k in self.of_period]


def read_snapshots(table: Table, day: date | None, notes: Notes) -> Snapshots:
    """A snapshot lasts as long as its `stores` weighting says, whatever its time."""
    if table.place("period") is not None and table.place("timestep") is not None:
        table.refuse("has investment periods; export the snapshots of one")
    if not table.rows:
        table.refuse("has no snapshots")
    moments = _moments(table, notes)
    chosen = [k for k in range(len(table.rows)) if day is None or (moments and moments[k].date() == day)]
    if not chosen:
        span = (
            f"they run from {min(moments):%Y-%m-%d} to {max(moments):%Y-%m-%d}"
            if moments
            else "they have no dates"
        )
        raise InputError([Fault(("date",), f"is not among the snapshots; {span}", str(day))])
    rows = [table.rows[k] for k in chosen]
    weights = [row.figure("stores", row.figure("weightings", 1)) for row in rows]
    if any(
        row.figure("objective", row.figure("weightings", 1)) != hours
        for row, hours in zip(rows, weights, strict=True)
    ):
        notes.leave_out(
            "`objective` weightings that differ from the `stores` weightings, which give the hours"
        )
    minutes = _period_minutes(table, weights)
    counts = [round(60 * hours / minutes) for hours in weights]
    if sum(counts) > MAX_PERIODS:
        table.refuse(f"make {sum(counts):,} periods, and the most is {MAX_PERIODS}; choose a day with `date`")
    if max(counts) > 1:
        notes.add(
            f"A snapshot becomes periods of {minutes} minutes, between which a unit may also ramp or stop"
        )
    start = moments[chosen[0]] if moments else None
    if start and any(
        moments[k] != start + timedelta(minutes=minutes * before)
        for k, before in zip(chosen, accumulate(counts, initial=0), strict=False)
    ):
        notes.add("The snapshots' times do not follow their weightings, so the case has no `start`")
        start = None
    of_period = [k for k, count in zip(chosen, counts, strict=True) for _ in range(count)]
    return Snapshots([str(row.cells[0]) for row in table], of_period, minutes, start)


def _period_minutes(table: Table, weights: list[float]) -> int:
    for minutes in sorted(get_args(PeriodMinutes), reverse=True):
        counts = (60 * hours / minutes for hours in weights)
        if all(count > 0.5 and abs(count - round(count)) < 1e-3 for count in counts):
            return minutes
    return table.refuse("each weighting must be a whole number of periods of 5, 15, 30 or 60 minutes")


def _moments(table: Table, notes: Notes) -> list[datetime]:
    """Empty unless all are times. Between day first and month first, the order with fewer leaps holds."""
    column = next(name for name in ("snapshot", "name", table.header[0]) if table.place(name) is not None)
    try:
        spelled = [moments_spelled(row.text(column, ""), None, True, UTC) for row in table]
    except ValueError:
        return []
    orders = (order for order in ("year", "day", "month") if all(order in one for one in spelled))
    runs = {tuple(one[order] for one in spelled) for order in orders}
    lengths = {run: sum((abs(b - a) for a, b in pairwise(run)), timedelta()) for run in runs}
    best = [run for run in runs if lengths[run] == min(lengths.values())]
    if len(best) > 1:
        notes.add("The snapshots' dates may have the day or the month first, so the case has no `start`")
    return list(best[0]) if len(best) == 1 else []
