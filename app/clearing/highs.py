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
        if solver.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise ClearingError(
                f"HiGHS {solver.version()} refuses the option {name}; install another highspy"
            )


def tune(solver: Highs, **options: object) -> None:
    """Set options that only save time. Those that this version of HiGHS lacks are left out."""
    for name, value in options.items():
        solver.setOptionValue(name, value)


def add_used_columns(
    solver: Highs, cost: Array, low: Array, high: Array, matrix: sparse.csc_array
) -> Indices:
    """Columns with entries in the rows that are there."""
    first, starts, rows = (
        solver.getNumCol(),
        matrix.indptr[:-1].astype(np.int32),
        matrix.indices.astype(np.int32),
    )
    _checked(solver.addCols(len(cost), cost, low, high, matrix.nnz, starts, rows, matrix.data), "columns")
    return np.arange(first, first + len(cost))


def add_columns(solver: Highs, cost: Array, low: Array, high: Array) -> Indices:
    return add_used_columns(solver, cost, low, high, sparse.csc_array((0, len(cost))))


def add_rows(solver: Highs, matrix: Any, low: Array, high: Array) -> None:
    rows = sparse.csr_array(matrix)
    starts, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    _checked(solver.addRows(len(low), low, high, rows.nnz, starts, columns, rows.data), "rows")


def set_bounds(solver: Highs, columns: Indices, low: Array, high: Array) -> None:
    _checked(solver.changeColsBounds(len(columns), columns.astype(np.int32), low, high), "bounds")


def set_costs(solver: Highs, cost: Array, columns: Indices | None = None) -> None:
    """By default, of all the columns."""
    columns = np.arange(len(cost)) if columns is None else columns
    _checked(solver.changeColsCost(len(cost), columns.astype(np.int32), cost), "costs")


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


def solve(solver: Highs, clock: Clock, whole: bool = False) -> bool:
    """Solve, up to a MIP's own limits. False means infeasible; raises `OutOfTime` at the deadline.

    `whole` says that the model has integer columns.
    """
    for _ in range(2):
        clock.check()
        # HiGHS holds an LP's time limit against all of the instance's runs, and a MIP's against this one.
        spent = 0.0 if whole else solver.getRunTime()
        solver.setOptionValue("time_limit", spent + max(clock.remaining, 0.0))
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


def solve_warm(solver: Highs, clock: Clock, cutoff: float) -> bool:
    """Solve an LP from its basis. False also if it is found to cost more than `cutoff`."""
    # A cold solve takes fewer iterations than there are rows. A warm one that takes more has stalled.
    set_options(solver, objective_bound=cutoff, simplex_iteration_limit=solver.getNumRow() + 1000)
    return solve(solver, clock)


def _checked(status: object, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise ClearingError(f"the solver refused {what}; the case's numbers may be too far apart in size")
