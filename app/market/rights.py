"""The simultaneous feasibility test: the rights' injections alone must overload no line or interface."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import by_period
from gridclear.app.market.grid import Excess, Grid
from gridclear.app.market.links import best_use_of_links, joined_regions
from gridclear.app.market.positions import Ftr
from gridclear.app.market.wording import periods_in_words

TOLERANCE_MW = 0.001


def rights_faults(grid: Grid, rights: Sequence[Ftr]) -> list[Fault]:
    """Why this set of rights fails the test; empty if it passes. Phase shifts count, as in any flow."""
    if not rights:
        return []
    faults, injection = [], np.zeros((grid.periods, len(grid.bus_index)))
    regions = joined_regions(grid)
    for right in rights:
        source, sink = grid.bus_index[right.source_bus], grid.bus_index[right.sink_bus]
        mw = by_period(right.mw, grid.periods)
        apart = regions[:, source] != regions[:, sink]
        if (stranded := np.flatnonzero(apart & (mw > 0)) + 1).size:
            when = periods_in_words(stranded.tolist())
            faults.append(
                Fault(("ftrs",), f"no line in service joins the ends of right {right.id} in {when}")
            )
        injection[:, source] += mw * ~apart
        injection[:, sink] -= mw * ~apart

    by_line: dict[int, dict[int, Excess]] = defaultdict(dict)
    beyond_links = []
    found: dict[tuple[int, bytes], list[Excess]] = {}
    for t, topology in enumerate(grid.topologies):
        if grid.network.links:
            if (with_links := best_use_of_links(grid, t, injection[t])) is None:
                beyond_links.append(t + 1)
                continue
            injection[t] = with_links
        # Most rights and most limits are the same all day.
        alike = id(topology), np.r_[injection[t], grid.limit_mw[t], grid.emergency_limit_mw[t]].tobytes()
        if alike not in found:
            found[alike] = grid.overloads(t, topology.flows(injection[t]), TOLERANCE_MW)
        for overload in found[alike]:
            by_line[overload.line].setdefault(t + 1, overload)
    if beyond_links:
        cause = (
            f"the links cannot carry what the rights send between islands in {periods_in_words(beyond_links)}"
        )
        faults.append(Fault(("ftrs",), cause))
    return faults + [_overload_fault(grid, by_line[line]) for line in sorted(by_line)]


def _overload_fault(grid: Grid, overloads: dict[int, Excess]) -> Fault:
    period, worst = max(overloads.items(), key=lambda found: round(found[1].excess_mw, 6))
    lines = grid.line_ids
    noun = "line" if worst.line < len(grid.network.lines) else "interface"
    after = "" if worst.lost is None else f" after the loss of {lines[worst.lost]}"
    others = f"; it is overloaded in {periods_in_words(overloads)}" if len(overloads) > 1 else ""
    return Fault(
        ("ftrs",),
        f"the rights together overload {noun} {lines[worst.line]} by {worst.excess_mw:.3f} MW{after} "
        f"({abs(worst.flow_mw):.3f} MW against a limit of {worst.limit_mw:g} MW in period {period}){others}",
    )
