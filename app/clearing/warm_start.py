"""Starts a clearing from what an earlier one of a like case found.

Nothing is taken on trust. Each row is built afresh and holds for any case, and the commitment is only tried.
"""

import numpy as np

from gridclear.app.clearing.commitment import WHOLE
from gridclear.app.clearing.master import LpRow, Master
from gridclear.app.clearing.rows import Cut, cut_row, limit_rows
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Result, Scenario
from gridclear.app.market.uncertainty import UncertaintySet

_NEARLY_FULL = 0.98


def earlier_rows(master: Master, sets: list[UncertaintySet], earlier: Result) -> list[LpRow]:
    """The limits of lines that were nearly full, and the scenarios that bound in the periods of `sets`."""
    grid, rows = master.grid, []
    flows = earlier.lines | earlier.interfaces
    for name, line in grid.line_index.items():
        if name in flows:
            full = abs(np.array(flows[name].flow_mw)) >= _NEARLY_FULL * grid.limit_mw[:, line]
            rows += [row for t in np.flatnonzero(full).tolist() for row in limit_rows(master, t, line)]
    for uncertainty in sets:
        for scenario in earlier.scenarios:
            if scenario.period == uncertainty.period + 1 and (cut := _cut(master, uncertainty, scenario)):
                rows.append(cut_row(master, uncertainty, cut))
    return rows


def earlier_choices(master: Master, earlier: Result, relaxed: Array) -> Array:
    """The earlier commitment, and the relaxation rounded up for storage and for units that are new."""
    choices = np.zeros(len(relaxed))
    choices[master.choices] = relaxed[master.usage] > WHOLE
    for name, resource in master.model.offers.items():
        if resource.size_mw and name in earlier.offers and earlier.offers[name].committed:
            choices[resource.choices] = earlier.offers[name].committed
    return choices[master.choices].clip(master.free.low, master.free.high)


def _cut(master: Master, uncertainty: UncertaintySet, scenario: Scenario) -> Cut | None:
    grid, t = master.grid, uncertainty.period
    topology = grid.topologies[t]
    priced = [bus for bus in uncertainty.buses.tolist() if grid.network.buses[bus].id in scenario.prices]
    lines = {grid.line_index.get(name, -1): line.shadow_price for name, line in scenario.lines.items()}
    usable = (
        k >= 0 and topology.island_of_line[k] == uncertainty.island and grid.limit_mw[t, k] < np.inf
        for k in lines
    )
    if not priced or not lines or not all(usable):
        return None
    scale = sum(map(abs, lines.values()))
    lines = {line: price / scale for line, price in lines.items()}
    shift = topology.shift_sum(lines)
    level = scenario.prices[grid.network.buses[priced[0]].id] / scale + shift[priced[0]]
    # The result's prices are rounded. The exact μ is the shift factor of a bus that holds reserve.
    exact = shift[np.r_[master.reserve_up.bus, priced]]
    return Cut(exact.item(abs(exact - level).argmin()), lines)
