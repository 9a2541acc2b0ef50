"""Turns the best commitment into the schedule and the prices that the rules name."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gridclear.app.clearing.commitment import WHOLE
from gridclear.app.clearing.master import Master, Point, Restriction
from gridclear.app.clearing.schedules import Schedule
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.separation import Separator
from gridclear.app.clearing.ties.awards import shared_awards
from gridclear.app.clearing.ties.prices import ever_nearer_prices
from gridclear.app.clearing.ties.region import RoundOff
from gridclear.app.clearing.ties.vertex import Vertex
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.fields import Array

_SAME_COST = 1e-9
_LOST = "the solver failed on a schedule that it had solved before"


@dataclass(frozen=True)
class Decision:
    schedule: Schedule
    priced: Point
    """The point whose duals are the prices: the schedule's own, or the relaxation's."""
    undecided: list[Literal["awards", "prices"]] = field(default_factory=list)


def decide(master: Master, separator: Separator, best: Schedule, extended: bool) -> Decision:
    """Where round-off defeats a rule, the last valid answer stands."""
    undecided: list[Literal["awards", "prices"]] = []
    try:
        schedule = _awarded(master, separator, best)
    except (RoundOff, ClearingError):
        undecided.append("awards")
        schedule = _as_found(master, best)
    priced = (_robust(master, separator, master.free, best, share=False) if extended else schedule).point
    # The step lends reserve to every bus, and a rule with that many movers would take minutes to prove.
    depth = Depth.QUICK if schedule.is_tangled else Depth.PROOF
    try:
        for nearer in ever_nearer_prices(master, separator, priced, depth):
            priced = nearer
    except (RoundOff, ClearingError):
        undecided.append("prices")
    return Decision(schedule, priced, undecided)


def _as_found(master: Master, best: Schedule) -> Schedule:
    """It is still an optimum, as every row added since holds for any robust schedule."""
    held = best.point.solution[master.choices].round()
    master.restrict(Restriction(held, held))
    if (solved := master.solve(cutoff=np.inf)) is None:
        raise ClearingError(_LOST)
    return replace(
        best, point=replace(best.point, balance_duals=solved.balance_duals, binding=solved.binding)
    )


def _awarded(master: Master, separator: Separator, best: Schedule) -> Schedule:
    """Units are held as committed. Storage is held to a mode only where it would otherwise take both.

    The mode that it would use more comes first, as that owes nothing to the solver's path. Where that
    costs more, the modes are a real choice, and those of the best schedule stand.
    """
    chosen = best.point.solution[master.choices].round()
    with suppress(ClearingError):
        schedule = _with_modes(master, separator, best, lambda use, other: use >= other - WHOLE)
        if schedule.point.cost <= best.point.cost + _SAME_COST * (1 + abs(best.point.cost)):
            return schedule
    return _with_modes(master, separator, best, lambda *_: chosen)


def _with_modes(
    master: Master, separator: Separator, best: Schedule, mode: Callable[[Array, Array], NDArray[Any]]
) -> Schedule:
    chosen = best.point.solution[master.choices].round()
    held = master.choices == master.usage
    while True:
        low, high = np.where(held, chosen, master.free.low), np.where(held, chosen, master.free.high)
        schedule = _robust(master, separator, Restriction(low, high), best, share=True)
        use, other = schedule.point.solution[master.usage], schedule.point.solution[master.other_usage]
        both = (np.minimum(use, other) > WHOLE) & ~held
        if not both.any():
            return schedule
        chosen, held = np.where(both, mode(use, other), chosen), held | both


def _robust(
    master: Master, separator: Separator, restriction: Restriction, best: Schedule, share: bool
) -> Schedule:
    """An optimum within the restriction that is proven robust. It leaves the master solved."""
    master.restrict(restriction)
    while point := master.solve(cutoff=np.inf):
        if share:
            vertex = Vertex(master)
            point = master.point_at(shared_awards(master, vertex), vertex.duals[len(master.model.row_high) :])
        findings = separator.find(point, Depth.LONG if share and best.is_tangled else Depth.PROOF)
        if not findings.rows:
            if len(findings.proofs) < len(separator.sets):
                raise RoundOff
            return replace(best, point=point, proofs=findings.proofs)
        master.add(findings.rows)
    raise ClearingError(_LOST)
