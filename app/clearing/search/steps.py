"""The search of one period, cheapest step first."""

from dataclasses import dataclass, field

import numpy as np

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.branching import Branching, Violation
from gridclear.app.clearing.search.exact import exact_search
from gridclear.app.clearing.search.one_line import pro_rata, worst_excess
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problem
from gridclear.app.market.result import Proof

_CUTS_A_ROUND = 5
_NODES_FOR_A_GLANCE = 20
_NODES_FOR_A_PROOF = 20_000


@dataclass(frozen=True)
class Verdict:
    """Violations, or a proof, or neither if the search only glanced."""

    violations: list[Violation] = field(default_factory=list)
    proof: Proof | None = None


def search(problem: Problem, clock: Clock, effort: int) -> Verdict:
    """`effort` 0 tries lines one at a time, 1 glances at several together, and 2 goes on to a proof."""
    sides = problem.sides
    if not len(sides) or not len(problem.up):
        return Verdict(proof="totals")
    rough = pro_rata(problem)
    suspects = np.flatnonzero(np.maximum(rough[0].height, rough[1].height) > sides.room + TOLERANCE_MW)
    if not len(suspects):
        return Verdict(proof="pro_rata")

    excess, level = worst_excess(problem, sides[suspects])
    worst = [k for k in np.argsort(-excess, kind="stable")[:_CUTS_A_ROUND] if excess[k] > TOLERANCE_MW / 2]
    if worst or not effort:
        return Verdict(
            [Violation(level.item(k), (np.arange(len(sides)) == suspects[k]) * 1.0) for k in worst]
        )

    found = Branching(problem, rough, suspects, clock).run(
        _NODES_FOR_A_PROOF if effort > 1 else _NODES_FOR_A_GLANCE
    )
    if found is None and effort > 1:
        found = exact_search(problem, clock) or "exact"
    return Verdict([found]) if isinstance(found, Violation) else Verdict(proof=found)
