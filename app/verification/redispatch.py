"""The least shortfall with which a schedule's reserve meets a given deviation."""

from dataclasses import dataclass

import highspy
import numpy as np

from gridclear.app.market.fields import Array, Indices
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import TOLERANCE_MW

#: A MW of headroom on the lines is worth so little that no shortfall is ever accepted for it.
_HEADROOM_WORTH = 1e-3
_LINES_A_ROUND = 10


class RedispatchError(RuntimeError):
    """The solver gave no answer, though the LP always has one."""


@dataclass(frozen=True)
class Response:
    shortfall_mw: float
    """The least net demand to add or remove at the deviating buses for a redispatch to exist."""
    strain: Array
    """By deviating bus, how a MW more would raise the shortfall or, with none, use up the lines' headroom."""


class Redispatch:
    """One island in period `t`, counted from 0, as an LP that is kept warm between deviations.

    `buses` are the ones that deviate, all in one island, as in `day.deviation_sets`. A deviation may lie
    beyond the set. With `count_uncovered`, uncertainty that the result leaves uncovered acts as reserve.
    """

    def __init__(self, day: CheckedDay, t: int, buses: Indices, *, count_uncovered: bool = False) -> None:
        self._topology = day.topology[t]
        inside = self._topology.island_of == self._topology.island_of[buses[0]]
        self.up_mw = inside * (
            day.reserve_up_mw[:, t] + count_uncovered * day.shortage_mw["uncovered_up"][:, t]
        )
        self.down_mw = inside * (
            count_uncovered * day.shortage_mw["uncovered_down"][:, t] - day.reserve_down_mw[:, t]
        )
        self.up_mw, self.down_mw = np.maximum(self.up_mw, 0), np.maximum(self.down_mw, 0)
        flow_mw, limit_mw = day.flow_mw[:, t], day.limit_mw[:, t]
        # The schedule meets its limits only to tolerance, and a hair's overload can take many MW to relieve.
        self.room_mw = np.maximum([limit_mw - flow_mw, limit_mw + flow_mw], 0) + TOLERANCE_MW
        """By line: forward in the first row, backward in the second."""
        self._watched = np.zeros(self.room_mw.shape, dtype=bool)

        # Columns: the deviation (fixed), relief up, relief down, moves, and last the headroom.
        movers, count = np.flatnonzero(self.up_mw + self.down_mw > 0), len(buses)
        self._deviations = np.arange(count, dtype=np.int32)
        self._reliefs = slice(count, 3 * count)
        self._bus = np.concatenate([buses, buses, buses, movers])
        self._sign = np.repeat([-1.0, 1.0, -1.0, 1.0], [count, count, count, len(movers)])
        self._columns = np.arange(len(self._bus) + 1, dtype=np.int32)
        low = np.concatenate([np.zeros(3 * count), -self.down_mw[movers], [0]])
        most_headroom_mw = self.up_mw.sum() + self.down_mw.sum()
        high = np.concatenate([np.full(3 * count, np.inf), self.up_mw[movers], [most_headroom_mw]])
        cost = np.repeat([0, 1, 0, -_HEADROOM_WORTH], [count, 2 * count, len(movers), 1])
        self._solver = highspy.Highs()
        self._solver.silent()
        self._solver.setOptionValue("presolve", "off")
        self._solver.addVars(len(cost), low, high)
        self._solver.changeColsCost(len(cost), self._columns, cost)
        self._solver.addRow(0, 0, len(self._bus), self._columns[:-1], self._sign)

    def respond(self, deviation_mw: Array) -> Response:
        """Meet a deviation, given by deviating bus. A line's limit joins the LP once a move breaks it."""
        self._solver.changeColsBounds(len(self._deviations), self._deviations, deviation_mw, deviation_mw)
        while True:
            solution = self._solve()
            values = np.array(solution.col_value)
            injection_mw = np.bincount(self._bus, self._sign * values[:-1], len(self.up_mw)).astype(float)
            if not self._watch_overloads(self._topology.flows(injection_mw)):
                strain = np.array(solution.col_dual[: len(self._deviations)])
                return Response(max(float(values[self._reliefs].sum()), 0.0), strain)

    def _solve(self) -> highspy.HighsSolution:
        for _ in range(2):
            self._solver.run()
            status = self._solver.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return self._solver.getSolution()
            # A warm start can end in numerical trouble that a cold one avoids.
            self._solver.clearSolver()
        raise RedispatchError(self._solver.modelStatusToString(status))

    def _watch_overloads(self, change_mw: Array) -> bool:
        overload_mw = np.array([change_mw, -change_mw]) - self.room_mw
        sides, lines = np.nonzero((overload_mw > 0) & ~self._watched)
        for k in np.argsort(-overload_mw[sides, lines])[:_LINES_A_ROUND]:
            side, line = sides[k], lines[k]
            row = np.append((1 - 2 * side) * self._topology.shift_row(line)[self._bus] * self._sign, 1)
            self._solver.addRow(-np.inf, self.room_mw[side, line], len(row), self._columns, row)
            self._watched[side, line] = True
        return len(lines) > 0
