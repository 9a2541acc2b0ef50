"""The search of one period, cheapest step first."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.affine.directions import Directions
from gridclear.app.clearing.search.affine.pieces import Pieces
from gridclear.app.clearing.search.affine.projections import Projections
from gridclear.app.clearing.search.affine.rules import Rules
from gridclear.app.clearing.search.branching import Branching
from gridclear.app.clearing.search.exact import exact_search, vertex_search
from gridclear.app.clearing.search.one_line import pro_rata, worst_excess
from gridclear.app.clearing.search.problem import TOLERANCE_MW, Problem
from gridclear.app.clearing.search.trials import Violation
from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.result import Proof

_CUTS_A_ROUND = 5
#: A cut with less room than this is tight.
TIGHT_CUT_MW = 0.01
#: Where many lines are exactly full, as when overloads are bought, branching closes in only slowly.
#: A set with no more vertices than this is then quicker to try at each.
_FEW_VERTICES = 500
#: With more suspect limits than this, there are too many cones, and an affine rule is tried first.
_FEW_SUSPECTS = 15


class Depth(IntEnum):
    """How far a search goes, from the cheapest to the dearest."""

    KNOWN = 0
    """Try each line alone, and the mixes of lines that have been violated before."""
    QUICK = 1
    """Also try any lines together, for a few steps."""
    THOROUGH = 2
    """This finds nearly any violation, but may not prove a period that has no room to spare."""
    LONG = 3
    """Everything but the last resorts, which can take minutes."""
    PROOF = 4
    """Go on until there is a violation or a proof."""


#: The branching's nodes, for each depth after the first.
_NODES = (20, 200, 300, 20_000)
#: The steps of projections at the first two of those, and the affine pieces at the last two.
_STEPS, _PIECES = (40, 160), (40, 300)
#: Before any piece, projections get about as long as one would take.
_STEPS_A_MOVER, _MOST_STEPS = 25, 5000


@dataclass(frozen=True)
class Verdict:
    """Violations, or a proof, or neither if the search has not yet gone deep enough."""

    violations: list[Violation] = field(default_factory=list)
    proof: Proof | None = None

    @staticmethod
    def of(found: list[Violation] | Proof | None) -> "Verdict":
        return Verdict(found) if isinstance(found, list) else Verdict(proof=found)


def search(problem: Problem, clock: Clock, mixes: Array) -> Iterator[Verdict]:
    """A verdict for each depth in turn, until one has violations or a proof.

    `mixes` are rows of weights on the limits.
    """
    limits = problem.limits
    if not len(limits) or not len(problem.up):
        yield Verdict(proof="totals")
        return
    rough = pro_rata(problem)
    suspects = np.flatnonzero(np.maximum(rough[0].height, rough[1].height) > limits.room + TOLERANCE_MW)
    if not len(suspects):
        yield Verdict(proof="pro_rata")
        return
    known = _known_cuts(problem, suspects, mixes)
    yield Verdict([cut for excess_mw, cut in known[:_CUTS_A_ROUND] if excess_mw > TOLERANCE_MW / 2])

    branching = Branching(problem, rough, suspects, clock)
    if problem.uncertainty.vertex_count <= _FEW_VERTICES:
        yield Verdict.of(branching.run(_NODES[0]))
        yield Verdict.of(_exactly(vertex_search(problem, clock)))
        return
    affine = _affine(problem, suspects, [cut for _, cut in known], clock)
    for depth, nodes in enumerate(_NODES, start=Depth.QUICK):
        found = branching.run(nodes, cones=len(suspects) <= _FEW_SUSPECTS) or next(affine)
        if not found and depth == Depth.PROOF:
            found = branching.run(nodes) or _exactly(exact_search(problem, clock))
        yield Verdict.of(found)


def _affine(
    problem: Problem, suspects: Indices, tight: list[Violation], clock: Clock
) -> Iterator[list[Violation] | Proof | None]:
    """What affine rules show at each depth after the first."""
    watched = np.unique(np.concatenate([suspects, *(np.flatnonzero(cut.weights) for cut in tight)]))
    projections = Projections(Rules(problem, Directions.of(problem), watched, clock), tight)
    yield from map(projections.run, _STEPS)
    found = projections.run(min(_STEPS_A_MOVER * len(problem.up), _MOST_STEPS))
    pieces = Pieces(projections.rules, projections.rule)
    yield from (found or pieces.run(most) for most in _PIECES)


def _exactly(worst: Violation | None) -> list[Violation] | Proof:
    return [worst] if worst else "exact"


def _known_cuts(problem: Problem, suspects: Indices, mixes: Array) -> list[tuple[float, Violation]]:
    """Those that are violated or tight, the worst first, each with its excess in MW."""
    limits = problem.limits
    excess, level = worst_excess(problem, limits[suspects].followed_by(limits.mixed(mixes)))

    def weights(k: int) -> Array:
        alone = k < len(suspects)
        return (np.arange(len(limits)) == suspects[k]) * 1.0 if alone else mixes[k - len(suspects)]

    worst = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > -TIGHT_CUT_MW)]
    return [(excess.item(k), Violation(level.item(k), weights(k))) for k in worst]
