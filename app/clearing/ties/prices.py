"""Of the prices that support a schedule, those nearest zero.

The master's rows give the nearest prices that they can express. A line limit or a scenario that is tight, but
was never generated, might allow nearer ones. To find it, demand at every bus is lowered by its LMP and
reserve is lent by its UMPs, scaled to a small step. If the cheapest response to that step breaks no tight
row, no valid prices lie any further toward zero in that direction, and so these are the nearest of all.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridclear.app.clearing import highs
from gridclear.app.clearing.master import LpRow, Master, Point
from gridclear.app.clearing.search.steps import Depth
from gridclear.app.clearing.separation import Separator
from gridclear.app.clearing.ties.least_squares import least_squares
from gridclear.app.clearing.ties.region import Region, RoundOff
from gridclear.app.clearing.ties.vertex import TIGHT_MW, Vertex
from gridclear.app.market.fields import Array, Indices

#: A period's step, in MW summed over its buses. It shrinks while it runs into limits that are not tight.
_FIRST_STEP_MW = 1.0
_SHRINK = 0.2
#: Below this the search, with its own tolerance, could see nothing.
_LEAST_STEP_MW = 1e-3
#: The largest nudges to try in the LP. Round-off in the prices can make the first infeasible.
_NUDGES_MW = (1.0, 1e-2, 1e-4)
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class _Effects:
    """What the duals of one period's tight rows add to its prices."""

    rows: Indices
    table: Array
    """[row, price]: every bus's LMP, then every upward UMP, the size of every downward one, and
    each reserve product's shadow price.
    """


def ever_nearer_prices(master: Master, separator: Separator, point: Point, depth: Depth) -> Iterator[Point]:
    """The point with valid duals, each nearer zero than the one before. The last has those of the rule.

    The point must be robust, and an optimum of the master as just solved. Missing rows are sought to `depth`.
    """
    for _ in range(_MOST_ROUNDS):
        vertex = Vertex(master)
        cone = vertex.tangent_cone(point.solution)
        vertex.make_ties_exact(cone)
        effects = _effects(master, cone)
        duals = _nearest_duals(vertex, cone, effects)
        yield master.point_at(point.solution, duals[len(master.model.row_high) :])
        prices = np.array([duals[period.rows] @ period.table for period in effects])
        rows = _missing_rows(
            master, separator, depth, point, *_response(master, vertex, cone, effects, prices)
        )
        if not rows:
            return
        master.add(rows)
        if master.solve(cutoff=np.inf) is None:
            break
    raise RoundOff


def _effects(master: Master, cone: Region) -> list[_Effects]:
    grid, first = master.grid, len(master.model.row_high)
    tight = np.isfinite(cone.row_low) | np.isfinite(cone.row_high)
    nothing = np.zeros(len(grid.bus_index))
    products = np.array([requirement.product for requirement in master.model.requirements], dtype=object)
    found: list[dict[int, Array]] = [{} for _ in grid.topologies]
    balances = ((t, top.island_of == k) for t, top in enumerate(grid.topologies) for k in range(top.islands))
    for k, (t, inside) in enumerate(balances, start=first):
        found[t][k] = np.r_[inside, nothing, nothing, np.zeros(len(products))]
    for k, row in enumerate(master.rows, start=first):
        if (effect := row.effect) and tight[k]:
            topology, ump = grid.topologies[effect.period], nothing
            shift = topology.shift_sum(effect.lines)
            if effect.scenario:
                ump = effect.level * (topology.island_of == effect.scenario.uncertainty.island) - shift
            # A row's dual is minus its shadow price.
            found[effect.period][k] = np.r_[
                shift, -ump.clip(min=0), ump.clip(max=0), products == effect.product
            ]
    return [_Effects(np.array(list(rows)), np.array(list(rows.values()))) for rows in found]


def _nearest_duals(vertex: Vertex, cone: Region, effects: list[_Effects]) -> Array:
    """Duals are optimal if they keep their signs, and those of the reduced costs, as the cone requires."""
    has_low, has_high = np.isfinite(cone.row_low), np.isfinite(cone.row_high)
    loose = vertex.loose_duals(cone) & (has_low | has_high)
    changing = [period for period in effects if loose[period.rows].any()]
    if not changing:
        return vertex.duals
    duals, reduced = vertex.duals, vertex.reduced_costs
    at_low, at_high = np.isfinite(cone.low), np.isfinite(cone.high)
    # A change to the duals takes its product with the matrix off the reduced costs.
    optimal = Region(
        cone.matrix.T.tocsr(),
        low=np.select([~loose, has_high], [0, -np.inf], np.minimum(-duals, 0)),
        high=np.select([~loose, has_low], [0, np.inf], np.maximum(-duals, 0)),
        row_low=np.select([at_low, at_high], [-np.inf, np.minimum(reduced, 0)], 0),
        row_high=np.select([at_high, at_low], [np.inf, np.maximum(reduced, 0)], 0),
    )

    # A period has thousands of prices but few duals, so its sum of squares is put in terms of those.
    blocks, offsets, columns = [], [], []
    for period in changing:
        own = loose[period.rows]
        basis, triangle = np.linalg.qr(period.table[own].T)
        blocks.append(sparse.csr_array(triangle))
        offsets.append(basis.T @ (duals[period.rows] @ period.table))
        columns.append(period.rows[own])
    weights = sparse.block_diag(blocks, format="csr")
    weights = sparse.csr_array(
        (weights.data, np.concatenate(columns)[weights.indices], weights.indptr),
        (weights.shape[0], len(duals)),
    )
    return duals + least_squares(optimal, weights, np.concatenate(offsets))


def _response(
    master: Master, vertex: Vertex, cone: Region, effects: list[_Effects], prices: Array
) -> tuple[Array, Array, Array]:
    """The cheapest direction for the schedule under the nudge.

    Gives the changes of [injection, upward reserve, downward reserve] by period and bus, of the flows, and
    of the overloads.
    """
    columns, model, buses = np.arange(len(cone.low)), master.model, len(master.grid.bus_index)
    highs.set_bounds(master.solver, columns, cone.low, cone.high)
    highs.set_costs(master.solver, vertex.cost)
    try:
        for largest_mw in _NUDGES_MW:
            nudge = prices * largest_mw / (abs(prices).max() or 1.0)
            shift = np.zeros(len(cone.row_low))
            for period, own in zip(effects, nudge, strict=True):
                shift[period.rows] = -period.table @ own
            highs.set_row_bounds(master.solver, cone.row_low + shift, cone.row_high + shift)
            if highs.solve(master.solver, master.clock):
                move = np.array(master.solver.getSolution().col_value)
                break
        else:
            raise RoundOff
    finally:
        highs.set_costs(master.solver, model.cost)
        highs.set_bounds(master.solver, columns, vertex.program.low, vertex.program.high)
        highs.set_row_bounds(master.solver, vertex.program.row_low, vertex.program.row_high)

    move = master.with_all_reserve(move, cone.high, cone.row_high[: len(model.row_high)])
    terms = (master.injection, master.reserve_up, master.reserve_down)
    change = np.array([part.by_bus(move, buses) for part in terms]) + nudge[:, : 3 * buses].reshape(
        -1, 3, buses
    ).swapaxes(0, 1)
    flows = (
        top.flows(mw) - top.loop_flow_mw for top, mw in zip(master.grid.topologies, change[0], strict=True)
    )
    return change, np.array(list(flows)), master.overloads_at(move)


def _missing_rows(
    master: Master,
    separator: Separator,
    depth: Depth,
    point: Point,
    change: Array,
    flow_change: Array,
    overload_change: Array,
) -> list[LpRow]:
    """The rows that are tight at the point, and that a small step in this direction breaks."""
    known = {row.fingerprint() for row in master.rows}
    size_mw = abs(change).sum(axis=2).max(axis=0)
    periods = set(np.flatnonzero(size_mw > TIGHT_MW / 100).tolist())
    step = _FIRST_STEP_MW / size_mw.clip(min=TIGHT_MW / 100)
    reserve = np.array([point.reserve_up_mw, point.reserve_down_mw])
    falling = (change[1:] < 0) & (reserve > TIGHT_MW)
    step = np.minimum(
        step, (np.where(falling, reserve, np.inf) / np.where(falling, -change[1:], 1)).min(axis=(0, 2))
    )

    while periods:
        up, down = (reserve + step[:, None] * change[1:]).clip(min=0)
        flow_mw = point.flow_mw + step[:, None] * flow_change
        overload_mw = point.overload_mw + step[:, None] * overload_change
        stepped = replace(
            point, flow_mw=flow_mw, overload_mw=overload_mw, reserve_up_mw=up, reserve_down_mw=down
        )
        findings = separator.broken_rows(stepped, depth, sorted(periods))
        if missing := [
            row
            for row in findings.rows
            if row.room(point.solution) <= TIGHT_MW and row.fingerprint() not in known
        ]:
            return missing
        too_far = {row.effect.period for row in findings.rows if row.effect}
        if not too_far:
            break
        step[list(too_far)] *= _SHRINK
        unproven = {one.period for one in separator.sets if one not in findings.proofs}
        periods = {t for t in periods & (too_far | unproven) if step[t] * size_mw[t] >= _LEAST_STEP_MW}
    return []
