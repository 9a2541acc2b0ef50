"""A thin layer over highspy: arrays in, and a solve that ends in one of three ways."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridclear.app.clearing.clock import Clock, OutOfTime
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.fields import Array, Indices

Status = highspy.HighsModelStatus
Highs = Any

_SOLVED = (Status.kOptimal, Status.kSolutionLimit, Status.kInterrupt)
# No model here is unbounded, and one that cannot beat its objective bound is of no more use than that.
_INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kObjectiveBound)


def new_solver(**options: object) -> Highs:
    solver = highspy.Highs()
    solver.silent()
    set_options(solver, **options)
    return solver


def set_options(solver: Highs, **options: object) -> None:
    for name, value in options.items():
        _checked(solver.setOptionValue(name, value), f"the option {name}")


def add_columns(solver: Highs, cost: Array, low: Array, high: Array) -> Indices:
    first, none = solver.getNumCol(), np.empty(0, np.int32)
    _checked(solver.addCols(len(cost), cost, low, high, 0, none, none, np.empty(0)), "columns")
    return np.arange(first, first + len(cost))


def add_rows(solver: Highs, matrix: Any, low: Array, high: Array) -> None:
    rows = sparse.csr_array(matrix)
    starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    _checked(solver.addRows(len(low), low, high, rows.nnz, starts, columns, rows.data), "rows")


def set_bounds(solver: Highs, columns: Indices, low: Array, high: Array) -> None:
    _checked(solver.changeColsBounds(len(columns), columns.astype(np.int32), low, high), "bounds")


def set_costs(solver: Highs, cost: Array) -> None:
    """Of all the columns."""
    _checked(solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost), "costs")


def set_row_bounds(solver: Highs, low: Array, high: Array) -> None:
    """Of all the rows."""
    _checked(solver.changeRowsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high), "bounds")


def new_model(
    cost: Array, low: Array, high: Array, matrix: Any, row_low: Array, row_high: Array, **options: object
) -> Highs:
    solver = new_solver(**options)
    add_columns(solver, cost, low, high)
    add_rows(solver, matrix, row_low, row_high)
    return solver


def set_integer(solver: Highs, integer: NDArray[np.bool_]) -> None:
    columns = np.flatnonzero(integer).astype(np.int32)
    solver.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))


def solve(solver: Highs, clock: Clock) -> bool:
    """Solve, up to a MIP's own limits. False means infeasible; raises `OutOfTime` at the deadline."""
    for _ in range(2):
        clock.check()
        # HiGHS holds its time limit against all of an instance's runs together.
        solver.setOptionValue("time_limit", solver.getRunTime() + max(clock.remaining, 0.0))
        solver.run()
        status = solver.getModelStatus()
        if status == Status.kTimeLimit:
            raise OutOfTime
        if status in _SOLVED + _INFEASIBLE:
            return status in _SOLVED
        # A stale basis is the usual cause of numerical trouble, and of passing an iteration limit.
        solver.clearSolver()
        solver.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
    raise ClearingError(f"the solver failed: {solver.modelStatusToString(status)}")


def _checked(status: object, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise ClearingError(f"the solver refused {what}; the case's numbers may be too far apart in size")
