"""Of the cheapest schedules, the one in which equal prices share in proportion to the MW offered.

That is the one with the least sum of MW² / MW offered, over every block of MW at one price.
"""

import numpy as np
from scipy import sparse

from gridclear.app.clearing import highs
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.ties.least_squares import least_squares
from gridclear.app.clearing.ties.region import Region, RoundOff, simplified
from gridclear.app.clearing.ties.vertex import TIE, Vertex
from gridclear.app.market.fields import Array


def shared_awards(master: Master, vertex: Vertex) -> Array:
    """An optimal solution of the master as it stands."""
    start_mw, size_mw, unserved, last = _blocks(master, vertex)
    step, columns, region = simplified(vertex.optima(), size_mw > 0)
    solution = vertex.solution + step
    if unserved[columns].any():
        step, region = _serving_most(master, region, unserved[columns])
        solution[columns] += step
    for turn in (last == 0, last == 1):
        tied = np.flatnonzero((turn & (size_mw > 0))[columns])
        if not len(tied):
            continue
        scale = size_mw[columns[tied]] ** -0.5
        weights = sparse.csr_array((scale, (np.arange(len(tied)), tied)), (len(tied), len(columns)))
        step = least_squares(region, weights, scale * (solution - start_mw)[columns[tied]])
        solution[columns] += step
        region = region.around(step).holding(tied)
    return solution


def _blocks(master: Master, vertex: Vertex) -> tuple[Array, Array, Array, Array]:
    """By column: where the block that may tie begins, its size, what a MW leaves unserved, and its turn."""
    model = master.model
    ladders = [ladder for resource in model.resources for ladder in resource.ladders]
    start_mw, size_mw, unserved, last = np.zeros((4, len(model.cost)))
    overloads = model.overloads[model.overloads >= 0]
    size_mw[overloads] = unserved[overloads] = last[overloads] = 1
    reserves = np.r_[master.reserve_up.columns.ravel(), master.reserve_down.columns.ravel()]
    priced = reserves[model.cost[reserves] != 0]
    size_mw[priced] = model.high[priced]

    # A unit can tie at only one of its prices: the slope that the duals give to its cost curve.
    surcharges = np.concatenate([np.empty(0, np.intp), *(ladder.surcharge for ladder in ladders)])
    curve_duals = np.zeros(len(model.row_high))
    curve_rows = model.matrix[:, surcharges].indices
    curve_duals[curve_rows] = vertex.duals[curve_rows]
    slope = model.cost - model.matrix.T @ curve_duals

    for ladder in ladders:
        columns, edges_mw, prices = ladder.columns, ladder.edges_mw, ladder.prices
        unserved[columns], last[columns] = ladder.unserved, ladder.last
        if edges_mw is None or prices is None:
            low, high = model.low[columns], model.high[columns]
            start_mw[columns], size_mw[columns] = np.clip(0, low, high), high - low
            continue
        widths_mw = np.diff(edges_mw, axis=0)
        nearest = np.where(widths_mw > 0, abs(prices - slope[columns]), np.inf).argmin(axis=0)
        price = np.take_along_axis(prices, nearest[None], axis=0)
        start_mw[columns] = (widths_mw * (prices < price)).sum(axis=0)
        size_mw[columns] = (widths_mw * (prices == price)).sum(axis=0)
    return start_mw, size_mw, unserved, last


def _serving_most(master: Master, region: Region, unserved: Array) -> tuple[Array, Region]:
    """A change that leaves the least unserved, and the region of further changes that leave no more."""
    solver = region.solver(unserved)
    if not highs.solve(solver, master.clock):
        raise RoundOff
    found = solver.getSolution()
    step = np.array(found.col_value)
    return step, region.around(step).face(np.array(found.col_dual), np.array(found.row_dual), TIE)
