"""The searches of a clearing. A period that has not changed since an earlier point is not searched again."""

from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing.master import Master, Point
from gridclear.app.clearing.rows import Cut
from gridclear.app.clearing.search.problem import Problem, Problems
from gridclear.app.clearing.search.steps import TIGHT_CUT_MW, Depth, Verdict, search
from gridclear.app.clearing.search.trials import Violation
from gridclear.app.clearing.threads import in_parallel
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Proof
from gridclear.app.market.uncertainty import UncertaintySet

#: Lines that conflict in one period usually do so in others, so the latest mixes are tried in all.
_MIXES_KEPT = 100
#: For each set. The best schedule's is among them unless this many others have been proven since it was met.
_PROOFS_KEPT = 8
_SAME_MW = 1e-8


@dataclass
class _Search:
    """It shares nothing with the others, so it can run on another thread."""

    state: Array
    problem: Problem
    steps: Iterator[Verdict]
    depths_done: int = 0

    def verdict(self, depth: Depth) -> Verdict:
        verdict = Verdict()
        while self.depths_done <= depth and not verdict.violations and not verdict.proof:
            verdict, self.depths_done = next(self.steps), self.depths_done + 1
        return verdict


class Searches:
    def __init__(self, master: Master, problems: Problems) -> None:
        self._master, self._problems = master, problems
        self._mixes: deque[dict[int, float]] = deque(maxlen=_MIXES_KEPT)
        self._proven: dict[UncertaintySet, list[tuple[Array, Proof]]] = defaultdict(list)
        self._unfinished: dict[UncertaintySet, _Search] = {}

    def run(
        self, sets: list[UncertaintySet], point: Point, depth: Depth, pool: Executor
    ) -> tuple[dict[UncertaintySet, list[Cut]], dict[UncertaintySet, Proof]]:
        """The cuts that the point breaks, and the proofs. A set that is in neither needs a greater depth."""
        states = {one: _state(point, one.period) for one in sets}
        proofs = {one: proof for one in sets if (proof := self._earlier_proof(one, states[one]))}
        searches = [self._search(one, point, states[one]) for one in sets if one not in proofs]
        cuts = {}
        for own, verdict in zip(
            searches, in_parallel(pool, lambda one: one.verdict(depth), searches), strict=True
        ):
            uncertainty = own.problem.uncertainty
            if verdict.proof:
                proofs[uncertainty], proven = verdict.proof, self._proven[uncertainty]
                proven[:] = [(own.state, verdict.proof), *proven[: _PROOFS_KEPT - 1]]
            elif verdict.violations:
                cuts[uncertainty] = self._cuts(own.problem, verdict.violations)
            else:
                self._unfinished[uncertainty] = own
        return cuts, proofs

    def _earlier_proof(self, uncertainty: UncertaintySet, state: Array) -> Proof | None:
        proven = self._proven[uncertainty]
        for k, (earlier, proof) in enumerate(proven):
            if abs(state - earlier).max() <= _SAME_MW:
                proven.insert(0, proven.pop(k))
                return proof
        return None

    def _search(self, uncertainty: UncertaintySet, point: Point, state: Array) -> _Search:
        own = self._unfinished.pop(uncertainty, None)
        if own and abs(state - own.state).max() <= _SAME_MW:
            return own
        problem = self._problems.at(uncertainty, point)
        cuts = ((row, row.effect) for row in self._master.rows if row.effect and row.effect.scenario)
        tight = [
            effect.lines
            for row, effect in cuts
            if effect.period == uncertainty.period
            and len(effect.lines) > 1
            and row.room(point.solution) < TIGHT_CUT_MW
        ]
        mixes = problem.limit_weights([*self._mixes, *(mix for mix in tight if mix not in self._mixes)])
        return _Search(state, problem, search(problem, self._master.clock, mixes))

    def _cuts(self, problem: Problem, violations: list[Violation]) -> list[Cut]:
        distinct = {(round(one.level, 9), one.weights.round(9).tobytes()): one for one in violations}
        found = [(one.level, problem.line_weights(one.weights)) for one in distinct.values()]
        if len(worst := found[0][1]) > 1 and worst not in self._mixes:
            self._mixes.append(worst)
        return [
            Cut(level + self._problems.offset(problem.uncertainty, lines), lines) for level, lines in found
        ]


def _state(point: Point, period: int) -> Array:
    """All that a period's search depends on."""
    parts = point.flow_mw, point.reserve_up_mw, point.reserve_down_mw, point.overload_mw[0]
    return np.concatenate([part[period] for part in parts])
