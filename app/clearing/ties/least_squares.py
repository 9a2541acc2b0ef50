"""The point of a region that minimises a sum of squares.

Wolfe's method needs only LPs: it mixes the vertices found so far into the point nearest zero, and asks for a
vertex that lies further toward zero. It ends exactly, and its last LP proves the answer. It needs a vertex
for each dimension, though, so with many squares it starts from the answer of HiGHS's QP solver. That solver
alone will not do, as it fails on some large, degenerate regions.
"""

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from gridclear.app.clearing import highs
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.ties.region import Region, RoundOff, independent_parts, simplified
from gridclear.app.market.fields import Array

#: Up to this many squares, Wolfe's method is quick from any start.
_FEW_SQUARES = 12
_QP_ITERATIONS_A_COLUMN = 20
_VERTICES_A_SQUARE = 100
#: Wolfe's method has ended once a vertex moves the point by less than this share of the first point's norm.
_STILL = 1e-10
_FEASIBLE = 1e-7


def least_squares(region: Region, weights: sparse.csr_array, offset: Array) -> Array:
    """An x of the region with the least |`offset` + `weights`·x|²."""
    x, columns, region = simplified(region, np.bincount(weights.indices, minlength=len(region.low)) > 0)
    weights = weights[:, columns]
    for rows, own in independent_parts(region, weights) if weights.nnz else ():
        squares = np.flatnonzero(np.diff(weights[:, own].indptr))
        problem = region.part(rows, own), weights[squares][:, own], offset[squares]
        start = _by_qp(*problem) if len(squares) > _FEW_SQUARES else np.zeros(len(own))
        x[columns[own]] += _by_wolfe(*problem, start)
    return x


def _by_qp(region: Region, weights: sparse.csr_array, offset: Array) -> Array:
    """A point of the region: the answer, or zero if the solver fails."""
    count = len(region.low)
    solver = region.solver(
        weights.T @ offset, qp_regularization_value=0.0, qp_iteration_limit=_QP_ITERATIONS_A_COLUMN * count
    )
    hessian = sparse.csc_array(sparse.tril(weights.T @ weights))
    starts, rows = hessian.indptr.astype(np.int32), hessian.indices.astype(np.int32)
    solver.passHessian(count, hessian.nnz, highspy.HessianFormat.kTriangular, starts, rows, hessian.data)
    solver.run()
    x = np.array(solver.getSolution().col_value)
    solved = solver.getModelStatus() == highs.Status.kOptimal and region.excess(x) <= _FEASIBLE
    return x if solved else np.zeros(count)


def _by_wolfe(region: Region, weights: sparse.csr_array, offset: Array, start: Array) -> Array:
    points, images = start[None], (offset + weights @ start)[None]
    x, nearest = start, images[0]
    size = float(np.linalg.norm(nearest))
    solver, clock = region.solver(np.zeros(len(start)), presolve="off"), Clock(None)
    # The answer is no further from zero than the start, so this box cuts off nothing but endless rays.
    highs.add_rows(solver, weights, -offset - size - 1, -offset + size + 1)
    for _ in range(_VERTICES_A_SQUARE * len(offset)):
        slope = weights.T @ nearest
        if abs(slope).max() <= _STILL * (size + 1):
            return x
        highs.set_costs(solver, slope / abs(slope).max())
        if not highs.solve(solver, clock):
            break
        vertex = np.array(solver.getSolution().col_value)
        points, images = np.vstack([points, vertex]), np.vstack([images, offset + weights @ vertex])
        shares = _nearest_mix(images / size)
        before, x, nearest = nearest, shares @ points, shares @ images
        if np.linalg.norm(nearest - before) <= _STILL * (size + 1):
            return x
        points, images = points[shares > 0], images[shares > 0]
    raise RoundOff


def _nearest_mix(points: Array) -> Array:
    """The shares, which sum to one, of the mix of these rows that is nearest zero."""
    target = np.r_[np.zeros(points.shape[1]), 1]
    try:
        shares, _ = nnls(np.vstack([points.T, np.ones(len(points))]), target, maxiter=30 * len(points))
    except RuntimeError as error:
        raise RoundOff from error
    return shares / shares.sum()
