"""For every line at once, the share of a transfer between its ends that takes other paths.

A power flow for each line would cost the square of the network's size. But only those entries of the inverse
susceptance matrix are needed at which the matrix has one itself, and Takahashi's recurrence gives them from
the sparse factors.
"""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridclear.app.market.fields import Array, Indices

#: A transmission grid of 10,000 buses needs a few million.
_MOST_KEPT_ENTRIES = 50_000_000
#: A larger multiplier means that reactances of both signs nearly cancelled, and digits were lost.
_LARGEST_MULTIPLIER = 1e3


class _Unsuitable(Exception):
    """The factors do not allow the recurrence."""


def detours_of(ends: Indices, susceptance: Array, references: Indices, buses: int) -> Array:
    """By line. `references` has one bus of each island. All are NaN where the method cannot be trusted."""
    free = np.setdiff1d(np.arange(buses), references)
    lines = np.arange(len(ends)).repeat(2)
    signs = np.tile([1.0, -1.0], len(ends))
    incidence = sparse.csr_array((signs, (lines, ends.ravel())), (len(ends), buses))[:, free]
    with suppress(_Unsuitable, RuntimeError):
        inverse = _partial_inverse(sparse.csc_array(incidence.T @ (incidence * susceptance[:, None])))
        between = abs(incidence).T @ abs(incidence)
        if (between * (inverse != 0)).count_nonzero() == between.count_nonzero():
            return 1 - susceptance * ((incidence @ inverse) * incidence).sum(axis=1)
    return np.full(len(ends), np.nan)


def _partial_inverse(matrix: sparse.csc_array) -> sparse.csr_array:
    """The inverse of a symmetric matrix, wherever its factors have an entry."""
    if not (size := matrix.shape[0]):
        return sparse.csr_array(matrix)
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    lower, pivots = sparse.csc_array(factors.L), factors.U.diagonal()
    lower.sort_indices()
    if (
        (factors.perm_r != factors.perm_c).any()
        or abs(lower.data).max() > _LARGEST_MULTIPLIER
        or np.square(np.diff(lower.indptr), dtype=float).sum() > _MOST_KEPT_ENTRIES
    ):
        raise _Unsuitable
    # By column, its rows and the inverse among them. Those after its own are all rows of the first of them.
    blocks: dict[int, tuple[Indices, Array]] = {}
    found = np.empty(lower.nnz)
    for column in reversed(range(size)):
        start, end = lower.indptr[column : column + 2].tolist()
        rows, multipliers = lower.indices[start:end], lower.data[start + 1 : end]
        block = np.empty((len(rows), len(rows)))
        if len(multipliers):
            known_rows, known = blocks[rows.item(1)]
            at = known_rows.searchsorted(rows[1:])
            if (known_rows.take(at, mode="clip") != rows[1:]).any():
                raise _Unsuitable
            block[1:, 1:] = among_later = known.take(at, 0).take(at, 1)
            block[0, 1:] = block[1:, 0] = -among_later @ multipliers
        block[0, 0] = 1 / pivots[column] - multipliers @ block[1:, 0]
        blocks[column], found[start:end] = (rows, block), block[0]
    half = sparse.csc_array((found, lower.indices, lower.indptr), matrix.shape)
    return sparse.csr_array(half + sparse.triu(half.T, 1))[factors.perm_c][:, factors.perm_c]
