"""What DC links add to the test of transmission rights."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridclear.app.market.fields import Array, Indices, by_period
from gridclear.app.market.grid import Grid

_TOLERANCE_MW = 1e-6


def joined_regions(grid: Grid) -> Indices:
    """[period, bus]: the same number for buses that lines or links join."""
    regions = []
    for topology in grid.topologies:
        start, end = topology.island_of[_ends(grid)].T
        graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(topology.islands,) * 2)
        regions.append(connected_components(graph, directed=False)[1][topology.island_of])
    return np.array(regions)


def best_use_of_links(grid: Grid, t: int, injection_mw: Array) -> Array | None:
    """The injections with the links set for the least overload. None if no setting balances."""
    # It is slow to import, and most networks have no links.
    from scipy.optimize import linprog

    links, topology, ends = grid.network.links, grid.topologies[t], _ends(grid)
    by_link = np.zeros((len(injection_mw), len(links)))
    by_link[ends.T, np.arange(len(links))] = [[-1], [1]]
    in_island = topology.island_of == np.arange(topology.islands)[:, None]
    bounds = [tuple(by_period(mw, grid.periods)[t] for mw in (link.min_mw, link.max_mw)) for link in links]
    at_rest = injection_mw + by_link @ np.clip(0, *np.transpose(bounds))
    if abs(in_island @ at_rest).max() <= _TOLERANCE_MW and not grid.overloads(t, topology.flows(at_rest), 0):
        return at_rest

    # The columns are the links' flows, and then the largest overload. A limit gets a row once it is passed.
    rows, rooms, watched = [np.r_[np.zeros(len(links)), -1]], [0.0], set()
    base_mw = topology.flows(injection_mw)
    while True:
        balances = np.c_[in_island @ by_link, np.zeros(topology.islands)]
        found = linprog(-rows[0], rows, rooms, balances, -(in_island @ injection_mw), [*bounds, (0, None)])
        if not found.success:
            return None
        with_links = injection_mw + by_link @ found.x[:-1]
        passed = grid.overloads(t, topology.flows(with_links), found.x[-1] + _TOLERANCE_MW)
        if not (new := [one for one in passed if (one.line, one.lost, one.flow_mw > 0) not in watched]):
            return with_links
        for one in new:
            watched.add((one.line, one.lost, one.flow_mw > 0))
            weights, sign = grid.line_weights(t, one.line, one.lost), np.sign(one.flow_mw)
            rows.append(np.r_[sign * topology.shift_sum(weights) @ by_link, -1])
            rooms.append(one.limit_mw - sign * sum(weight * base_mw[k] for k, weight in weights.items()))


def _ends(grid: Grid) -> Indices:
    ends = [(grid.bus_index[link.from_bus], grid.bus_index[link.to_bus]) for link in grid.network.links]
    return np.array(ends, dtype=np.intp).reshape(-1, 2)
