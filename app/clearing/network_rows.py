"""Keeps shed demand out of an LP's network rows until it is wanted.

Every bus with demand has a part in each line's row, and those parts can make the simplex method ten times
slower, though hardly any bus sheds. A sleeping column has no entries there, so it stays at zero. It wakes if
the duals would pay for it, or if the LP is infeasible. A solve therefore ends as the whole LP's would.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridclear.app.clearing import highs
from gridclear.app.clearing.model import Model
from gridclear.app.market.fields import Array, Indices

#: The most buses that wake at the first call. It doubles with each one.
_FIRST_WAKING = 8
#: With fewer buses that may shed, none sleeps.
_LEAST_BUSES = 100


def sleepers(model: Model) -> Indices:
    """By column, a number that the shed demand of one bus shares, or −1 for a column that never sleeps."""
    found = np.full(len(model.cost), -1)
    shed = [resource for relief, resource in model.shortages if relief.kind == "shed" and relief.price > 0]
    for k, resource in enumerate(shed if len(shed) >= _LEAST_BUSES else []):
        found[resource.columns] = k
    return found


class NetworkRows:
    """The rows that follow an LP's first ones."""

    def __init__(self, solver: highs.Highs, cost: Array, sleepers: Indices) -> None:
        self._solver, self._cost, self._sleepers = solver, cost, sleepers
        self._first, self._waking = solver.getNumRow(), _FIRST_WAKING
        self._parts: list[tuple[sparse.csr_array, Array, Array]] = []
        self._asleep = sleepers >= 0

    def add(self, matrix: sparse.csr_array, low: Array, high: Array) -> None:
        highs.add_rows(self._solver, self._awake(matrix), low, high)
        self._parts.append((matrix, low, high))

    def whole(self) -> tuple[sparse.csr_array, Array, Array]:
        """With all their entries, and their lower and upper bounds."""
        if len(self._parts) > 1:
            matrices, *bounds = zip(*self._parts, strict=True)
            self._parts = [
                (sparse.vstack(matrices, format="csr"), np.concatenate(bounds[0]), np.concatenate(bounds[1]))
            ]
        return self._parts[0]

    def solve(self, run: Callable[[], bool]) -> bool:
        """`run` solves the LP as it stands, and says whether it is feasible and within its cutoff."""
        while True:
            solved = run()
            if not self._asleep.any():
                return solved
            found = self._solver.getSolution()
            is_priced = solved or (
                self._solver.getModelStatus() == highs.Status.kObjectiveBound and found.dual_valid
            )
            if is_priced:
                gain = self._paid(found.row_dual) - self._cost
            else:
                _, has_ray, ray = self._solver.getDualRay()
                gain = self._paid(ray) if has_ray else np.zeros(len(self._cost))
            wanted = np.flatnonzero(self._asleep & (gain > 1e-7))
            if len(wanted):
                buses = list(
                    dict.fromkeys(self._sleepers[wanted[np.argsort(-gain[wanted], kind="stable")]].tolist())
                )
                self._wake(np.isin(self._sleepers, buses[: self._waking]))
                self._waking *= 2
            elif is_priced:
                return solved
            else:
                self._wake(self._asleep)

    def wake_all(self) -> bool:
        """The LP keeps its basis, but must be solved again. False if nothing slept."""
        if slept := bool(self._asleep.any()):
            self._wake(self._asleep)
        return slept

    def _paid(self, duals: Array) -> Array:
        return self.whole()[0].T @ np.array(duals[self._first :])

    def _wake(self, columns: NDArray[np.bool_]) -> None:
        solver, basis = self._solver, self._solver.getBasis()
        self._asleep = self._asleep & ~columns
        rows = np.arange(self._first, solver.getNumRow(), dtype=np.int32)
        _, _, low, high, _ = solver.getRows(len(rows), rows)
        solver.deleteRows(len(rows), rows)
        highs.add_rows(solver, self._awake(self.whole()[0]), low, high)
        if basis.valid:
            solver.setBasis(basis)

    def _awake(self, matrix: sparse.csr_array) -> sparse.csr_array:
        if not self._asleep.any():
            return matrix
        awake = matrix.copy()
        awake.data[self._asleep[awake.indices]] = 0
        awake.eliminate_zeros()
        return awake
