"""The search of one period, cheapest step first."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.branching import Branching, Violation
from gridclear.app.clearing.search.exact import exact_search, vertex_search
from gridclear.app.clearing.search.one_line import pro_rata, worst_excess
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problem
from gridclear.app.market.result import Proof

_CUTS_A_ROUND = 5
_NODES_FOR_A_QUICK_SEARCH = 20
_NODES_FOR_A_PROOF = 20_000
#: Where many lines are exactly full, as when overloads are bought, branching closes in only slowly.
#: A set with no more vertices than this is then quicker to try at each.
_FEW_VERTICES = 500


class Depth(Enum):
    """How far a search goes, from the cheapest to the dearest."""

    SINGLE_LINES = auto()
    """Try each line alone."""
    QUICK = auto()
    """Also try several lines together, for a few nodes."""
    PROOF = auto()
    """Go on until there is a violation or a proof."""


@dataclass(frozen=True)
class Verdict:
    """Violations, or a proof, or neither if the search stopped short of a proof."""

    violations: list[Violation] = field(default_factory=list)
    proof: Proof | None = None


def search(problem: Problem, clock: Clock, depth: Depth) -> Verdict:
    limits = problem.limits
    if not len(limits) or not len(problem.up):
        return Verdict(proof="totals")
    rough = pro_rata(problem)
    suspects = np.flatnonzero(np.maximum(rough[0].height, rough[1].height) > limits.room + TOLERANCE_MW)
    if not len(suspects):
        return Verdict(proof="pro_rata")

    excess, level = worst_excess(problem, limits[suspects])
    worst = [k for k in np.argsort(-excess, kind="stable")[:_CUTS_A_ROUND] if excess[k] > TOLERANCE_MW / 2]
    if worst or depth is Depth.SINGLE_LINES:
        return Verdict(
            [Violation(level.item(k), (np.arange(len(limits)) == suspects[k]) * 1.0) for k in worst]
        )

    small = problem.uncertainty.vertex_count <= _FEW_VERTICES
    nodes = _NODES_FOR_A_PROOF if depth is Depth.PROOF and not small else _NODES_FOR_A_QUICK_SEARCH
    found = Branching(problem, rough, suspects, clock).run(nodes)
    if found is None and depth is Depth.PROOF:
        found = (vertex_search if small else exact_search)(problem, clock) or "exact"
    return Verdict([found]) if isinstance(found, Violation) else Verdict(proof=found)
