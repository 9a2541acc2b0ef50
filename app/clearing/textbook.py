"""Column-and-constraint generation as Zeng and Zhao state it: slow, and kept as a check and a baseline.

Every line limit is there from the start. Each round solves the MIP, finds each period's worst deviation by
a MIP, and adds that day of deviations with its own move columns and all its line limits.
"""

import numpy as np

from gridclear.app.clearing import highs
from gridclear.app.clearing.master import Deviation, LpRow, Point, PriceEffect
from gridclear.app.clearing.rows import limit_rows, softened
from gridclear.app.clearing.search.exact import exact_search
from gridclear.app.clearing.search.problem import TOLERANCE_MW
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.separation import Findings, Separator
from gridclear.app.market.fields import Array
from gridclear.app.market.uncertainty import UncertaintySet


class TextbookSeparator(Separator):
    on_lps = False

    def _add_first_rows(self) -> None:
        master = self._master
        master.fill_rows()
        for t, limits in enumerate(master.grid.limit_mw):
            master.clock.check()
            lines = np.flatnonzero(np.isfinite(limits)).tolist()
            master.add([row for line in lines for row in limit_rows(master, t, line)])
        if not self.robust:
            super()._add_first_rows()

    def _with_scenarios(
        self, point: Point, sets: list[UncertaintySet], rows: list[LpRow], depth: Depth, eager: bool
    ) -> Findings:
        for uncertainty in sets:
            if (deviation := self._worst(uncertainty, point)) is not None:
                rows += self._recourse(Deviation(uncertainty, deviation))
        return Findings(rows, dict.fromkeys(sets, "exact"))

    def _worst(self, uncertainty: UncertaintySet, point: Point) -> Array | None:
        problem = self._problems.at(uncertainty, point)
        for sign, needed, covered in zip((-1, 1), uncertainty.totals, problem.totals, strict=True):
            if abs(needed - covered) > TOLERANCE_MW:
                return uncertainty.worst(np.full(len(uncertainty.buses), float(sign)))
        if not len(problem.limits) or not len(problem.up):
            return None
        violation = exact_search(problem, self._master.clock)
        if violation is None:
            return None
        return violation.deviation(problem)

    def _recourse(self, scenario: Deviation) -> list[LpRow]:
        """A move δ for each bus within its reserves, Σδ = Σε, and the island's lines within their limits."""
        master, uncertainty = self._master, scenario.uncertainty
        master.clock.check()
        t, up, down = uncertainty.period, master.reserve_up, master.reserve_down
        topology = master.grid.topologies[t]
        buses = np.union1d(up.bus, down.bus)
        buses = buses[topology.island_of[buses] == uncertainty.island]
        free = np.full(len(buses), np.inf)
        moves = highs.add_columns(master.solver, np.zeros(len(buses)), -free, free)

        total = -scenario.mw.sum()
        rows = [
            LpRow(moves, -np.ones(len(buses)), total, total, PriceEffect(t, level=1.0, scenario=scenario))
        ]
        for bus, move in zip(buses, moves, strict=True):
            for sign, reserve in ((1.0, up), (-1.0, down)):
                held = reserve.columns[reserve.bus == bus, t]
                rows.append(LpRow(np.r_[move, held], np.r_[sign, -np.ones(len(held))], -np.inf, 0.0))
        limits = master.grid.limit_mw[t]
        for line in np.flatnonzero(
            np.isfinite(limits) & (topology.island_of_line == uncertainty.island)
        ).tolist():
            shift = topology.shift_row(line)
            columns, factors, constant = master.flow_terms(t, {line: 1.0})
            constant -= float(shift[uncertainty.buses] @ scenario.mw)
            bounds = -limits[line] - constant, limits[line] - constant
            effect = PriceEffect(t, {line: 1.0}, scenario=scenario)
            row = LpRow(np.r_[columns, moves], np.r_[factors, shift[buses]], *bounds, effect)
            rows += softened(row, master.model.overloads[0, t, line])
        return rows
