"""Finds the rows that a point of the master breaks."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from gridclear.app.clearing.master import LpRow, Master, Point
from gridclear.app.clearing.rows import Cut, cut_row, limit_rows, total_rows
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problems
from gridclear.app.clearing.search.steps import Depth, search
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.result import Proof
from gridclear.app.market.uncertainty import UncertaintySet

_LIMITS_A_ROUND = 20
_MOST_REPEATS = 6


@dataclass(frozen=True)
class Findings:
    """New rows; or none, and how each set was proven."""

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
        self._add_first_rows()

    def find(self, point: Point, prove: bool, periods: Collection[int] | None = None) -> Findings:
        """For a point of the master, with the rows ready to add."""
        findings = self.broken_rows(point, prove, range(len(point.flow_mw)) if periods is None else periods)
        return replace(findings, rows=[self._with_margin(row) for row in findings.rows])

    def new_rows(self, point: Point, known: Iterable[LpRow], periods: Collection[int]) -> list[LpRow]:
        """For a relaxation that is solved apart from the master, and needs no proof."""
        there = {row.fingerprint() for row in known}
        return [row for row in self.broken_rows(point, False, periods).rows if row.fingerprint() not in there]

    def broken_rows(self, point: Point, prove: bool, periods: Collection[int]) -> Findings:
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
            return self._with_scenarios(point, sets, rows, prove)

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
        self, point: Point, sets: list[UncertaintySet], rows: list[LpRow], prove: bool
    ) -> Findings:
        """A dearer search waits until the cheaper ones find nothing in any period."""
        proofs: dict[UncertaintySet, Proof] = {}
        for depth in Depth if prove else (Depth.SINGLE_LINES, Depth.QUICK):
            if rows and depth is not Depth.SINGLE_LINES:
                break
            for uncertainty in sets:
                if uncertainty not in proofs:
                    rows += self._search(uncertainty, point, depth, proofs)
        return Findings(rows, proofs)

    def _search(
        self, uncertainty: UncertaintySet, point: Point, depth: Depth, proofs: dict[UncertaintySet, Proof]
    ) -> list[LpRow]:
        problem = self._problems.at(uncertainty, point)
        verdict = search(problem, self._master.clock, depth)
        if verdict.proof:
            proofs[uncertainty] = verdict.proof
        rows = []
        for violation in verdict.violations:
            lines = problem.line_weights(violation.weights)
            cut = Cut(violation.level + self._problems.offset(uncertainty, lines), lines)
            rows.append(cut_row(self._master, uncertainty, cut))
        return rows


def _on_the_broken_side(rows: list[LpRow], flow_mw: float) -> list[LpRow]:
    return [row for row in rows if math.isfinite(row.high if flow_mw > 0 else row.low)]
