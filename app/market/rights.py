"""The simultaneous feasibility test: the rights' injections alone must overload no line."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import by_period
from gridclear.app.market.grid import Grid, Overload
from gridclear.app.market.positions import Ftr
from gridclear.app.market.wording import periods_in_words

TOLERANCE_MW = 0.001


def rights_faults(grid: Grid, rights: Sequence[Ftr]) -> list[Fault]:
    """Why this set of rights fails the test; empty if it passes. Phase shifts count, as in any flow."""
    if not rights:
        return []
    faults, injection = [], np.zeros((grid.periods, len(grid.bus_index)))
    for right in rights:
        source, sink = grid.bus_index[right.source_bus], grid.bus_index[right.sink_bus]
        mw = by_period(right.mw, grid.periods)
        apart = np.array([top.island_of[source] != top.island_of[sink] for top in grid.topologies])
        if (stranded := np.flatnonzero(apart & (mw > 0)) + 1).size:
            when = periods_in_words(stranded.tolist())
            faults.append(
                Fault(("ftrs",), f"no line in service joins the ends of right {right.id} in {when}")
            )
        injection[:, source] += mw * ~apart
        injection[:, sink] -= mw * ~apart

    by_line: dict[int, dict[int, Overload]] = defaultdict(dict)
    for t, topology in enumerate(grid.topologies):
        for overload in grid.overloads(t, topology.flows(injection[t]), TOLERANCE_MW):
            by_line[overload.line].setdefault(t + 1, overload)
    return faults + [_overload_fault(grid, by_line[line]) for line in sorted(by_line)]


def _overload_fault(grid: Grid, overloads: dict[int, Overload]) -> Fault:
    period, worst = max(overloads.items(), key=lambda found: round(found[1].excess_mw, 6))
    lines = grid.network.lines
    after = "" if worst.lost is None else f" after the loss of {lines[worst.lost].id}"
    others = f"; it is overloaded in {periods_in_words(overloads)}" if len(overloads) > 1 else ""
    return Fault(
        ("ftrs",),
        f"the rights together overload line {lines[worst.line].id} by {worst.excess_mw:.3f} MW{after} "
        f"({abs(worst.flow_mw):.3f} MW against a limit of {worst.limit_mw:g} MW in period {period}){others}",
    )
