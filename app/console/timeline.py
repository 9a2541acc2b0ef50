"""A day's periods as labels for tables, and as the time axis of a chart."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from gridclear.app.console.charts import axis
from gridclear.app.market.local_clock import MINUTES_A_DAY

_MOST_STEPS = 12
_TICK_MINUTES = (5, 15, 30, 60, 120, 180, 360, 720, MINUTES_A_DAY)


@dataclass(frozen=True)
class Timeline:
    """On the axis, period 1 runs from 0 to 1. Without a `start`, it is drawn as if it began at midnight."""

    periods: int
    period_minutes: int
    start: datetime | None = None
    time_zone: str = "UTC"

    @classmethod
    def of(cls, terms: Any) -> "Timeline":
        """Of a market, or of a calendar's day of 24 hours."""
        return cls(terms.periods, terms.period_minutes, getattr(terms, "start", None), terms.time_zone)

    @cached_property
    def labels(self) -> list[str]:
        """A distinct label for each period: its local start, or its number where there is no `start`."""
        return self.clocks[:-1] if self.start else [str(t + 1) for t in range(self.periods)]

    @cached_property
    def x(self) -> list[float]:
        """The middle of each period, for a trace's x."""
        return [t + 0.5 for t in range(self.periods)]

    @cached_property
    def axis(self) -> dict[str, Any]:
        least = max(self.period_minutes, self.periods * self.period_minutes / _MOST_STEPS)
        minutes = next((one for one in _TICK_MINUTES if one >= least), least)
        ticks = range(0, self.periods + 1, round(minutes / self.period_minutes))
        spans = (f"{self.clocks[t]} to {self.clocks[t + 1]} (period {t + 1})" for t in range(self.periods))
        return axis(
            f"Time ({self.time_zone})" if self.start else "Time from midnight",
            type="linear",
            range=[0, self.periods],
            tickvals=list(ticks),
            ticktext=[self.clocks[t] for t in ticks],
            ticks="outside",
            hoverformat=".1f",
            labelalias={f"{x:.1f}": span for x, span in zip(self.x, spans, strict=True)},
            showgrid=False,
            zeroline=False,
        )

    @cached_property
    def clocks(self) -> list[str]:
        """The time at which each period begins, and then that at which the last one ends."""
        minutes = [t * self.period_minutes for t in range(self.periods + 1)]
        if self.start is None:
            return [_from_midnight(one, with_day=minutes[-1] > MINUTES_A_DAY) for one in minutes]
        first, zone = self.start.astimezone(UTC), ZoneInfo(self.time_zone)
        *starts, end = [(first + timedelta(minutes=one)).astimezone(zone) for one in minutes]
        one_day = starts[0].date() == starts[-1].date()
        pattern = "%H:%M" if one_day else "%d %b %H:%M"
        uses = Counter(moment.strftime(pattern) for moment in starts)
        # The offset tells the repeated hour apart even where the zone's name for it stays the same.
        clocks = [
            f"{clock} {moment.isoformat()[-6:]}" if uses[clock := moment.strftime(pattern)] > 1 else clock
            for moment in starts
        ]
        last = end.strftime(pattern)
        return [*clocks, "24:00" if last == "00:00" else last]


def _from_midnight(minutes: int, *, with_day: bool) -> str:
    day, minutes = divmod(minutes, MINUTES_A_DAY) if with_day else (0, minutes)
    return (f"Day {day + 1} " if with_day else "") + f"{minutes // 60:02}:{minutes % 60:02}"
