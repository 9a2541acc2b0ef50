"""A cleared day with the labels that its pages share."""

from gridclear.app.analysis.cleared_day import ClearedDay
from gridclear.app.console.timeline import Timeline
from gridclear.app.market.case import Case
from gridclear.app.market.result import Result


class ShownDay(ClearedDay):
    """In this package `t` counts from 0, and `period` from 1."""

    def __init__(self, case: Case, result: Result) -> None:
        super().__init__(case, result)
        start = result.period_starts[0] if result.period_starts else None
        self.time = Timeline(result.periods, result.period_minutes, start, result.time_zone)
        self.labels = self.time.labels

    def when(self, period: int) -> str:
        """Such as "period 21", or "period 21 (20:00)"."""
        return f"period {period}" + (f" ({self.labels[period - 1]})" if self.result.period_starts else "")
