"""A cleared day with the labels that its pages share."""

from gridclear.app.analysis.cleared_day import ClearedDay
from gridclear.app.console.charts import period_axis, period_labels
from gridclear.app.market.case import Case
from gridclear.app.market.result import Result


class ShownDay(ClearedDay):
    """In this package `t` counts from 0, and `period` from 1."""

    def __init__(self, case: Case, result: Result) -> None:
        super().__init__(case, result)
        self.labels = period_labels(result.period_starts, result.time_zone, result.periods)
        self.period_axis = period_axis(result.period_starts, result.time_zone, result.periods)

    def when(self, period: int) -> str:
        """Such as "period 21", or "period 21 (20:00)"."""
        return f"period {period}" + (f" ({self.labels[period - 1]})" if self.result.period_starts else "")
