"""Finds the rows that a point of the master breaks."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from gridclear.app.clearing.master import LpRow, Master, Point
from gridclear.app.clearing.rows import cut_row, limit_rows, total_rows
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problems
from gridclear.app.clearing.search.searches import Searches
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.threads import new_pool
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.result import Proof
from gridclear.app.market.uncertainty import UncertaintySet

_LIMITS_A_ROUND = 20
_MOST_REPEATS = 6


@dataclass(frozen=True)
class Findings:
    """New rows; or none, and how each set was proven. A search short of `Depth.PROOF` may leave sets out."""

    rows: list[LpRow]
    proofs: dict[UncertaintySet, Proof] = field(default_factory=dict)


class Separator:
    """Starts from the totals, and adds a line limit or a scenario's cut only once it is violated."""

    #: Whether rows are generated on LPs too, or only once after each MIP.
    on_lps = True

    def __init__(self, master: Master, sets: list[UncertaintySet], robust: bool) -> None:
        self._master, self.sets, self.robust = master, sets, robust
        self._problems = Problems(master, sets if robust else [])
        self._times_found: Counter[int] = Counter()
        self._searches = Searches(master, self._problems)
        #: Periods are searched side by side on this, while a part of the clearing lends it one.
        self.pool = new_pool(1)
        self._add_first_rows()

    def find(self, point: Point, depth: Depth) -> Findings:
        """For a point of the master, with the rows ready to add."""
        findings = self.broken_rows(point, depth, range(len(point.flow_mw)))
        return replace(findings, rows=[self._with_margin(row) for row in findings.rows])

    def new_rows(
        self,
        point: Point,
        depth: Depth,
        known: Iterable[LpRow],
        periods: Collection[int],
        eager: bool = False,
    ) -> list[LpRow]:
        """For a relaxation that is solved apart from the master, and needs no proof."""
        there = {row.fingerprint() for row in known}
        found = self.broken_rows(point, depth, periods, eager).rows
        return [row for row in found if row.fingerprint() not in there]

    def broken_rows(
        self, point: Point, depth: Depth, periods: Collection[int], eager: bool = False
    ) -> Findings:
        """Unless it is `eager`, a dearer search waits until the cheaper ones find nothing in any period."""
        master, grid = self._master, self._master.grid
        with master.clock.timing("search"):
            rows = [
                row
                for t in periods
                for excess in grid.overloads(t, point.flow_mw[t], TOLERANCE_MW / 2, point.overload_mw[:, t])[
                    :_LIMITS_A_ROUND
                ]
                for row in _on_the_broken_side(
                    limit_rows(master, t, excess.line, excess.lost), excess.flow_mw
                )
            ]
            sets = [uncertainty for uncertainty in self.sets if uncertainty.period in periods]
            if not self.robust:
                return Findings(rows, dict.fromkeys(sets, "not_checked"))
            return self._with_scenarios(point, sets, rows, depth, eager)

    def _with_margin(self, row: LpRow) -> LpRow:
        """Round-off can break a row that the master has. Adding it again as it was would never end."""
        if row.effect is None or row.low == row.high:
            return row
        key = row.fingerprint()
        repeats = self._times_found[key]
        self._times_found[key] += 1
        if repeats > _MOST_REPEATS:
            raise ClearingError("round-off keeps a line over its limit; the case's numbers are too far apart")
        margin = TOLERANCE_MW * (2**repeats - 1)
        return replace(row, low=row.low + margin, high=row.high - margin)

    def _add_first_rows(self) -> None:
        self._master.add(total_rows(self._master, self.sets))

    def _with_scenarios(
        self, point: Point, sets: list[UncertaintySet], rows: list[LpRow], depth: Depth, eager: bool
    ) -> Findings:
        proofs: dict[UncertaintySet, Proof] = {}
        for reached in list(Depth)[: depth + 1]:
            cuts, proven = self._searches.run(sets, point, reached, self.pool)
            rows += (cut_row(self._master, one, cut) for one, own in cuts.items() for cut in own)
            proofs |= proven
            sets = [one for one in sets if one not in cuts and one not in proven]
            if rows and not eager:
                break
        return Findings(rows, proofs)


def _on_the_broken_side(rows: list[LpRow], flow_mw: float) -> list[LpRow]:
    return [row for row in rows if math.isfinite(row.high if flow_mw > 0 else row.low)]
