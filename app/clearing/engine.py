"""Clears a case: builds the model, runs the loop, and reads the outcome."""

from app.clearing.clock import Clock, OutOfTime
from app.clearing.diagnosis import diagnose, diagnose_loop_flows, relief_case
from app.clearing.loop import Loop
from app.clearing.master import Master
from app.clearing.model import build_model
from app.clearing.outcome import read_outcome
from app.clearing.uncertainty import uncertainty_sets
from app.clearing.warnings import warnings_for
from app.market.case import Case
from app.market.errors import ClearingError
from app.market.grid import Grid
from app.market.options import ClearingOptions
from app.market.result import Diagnosis, Outcome

#: Proving that a shortage is the least possible can take far longer than finding it.
_DIAGNOSIS_SECONDS = 120.0


def clear(case: Case, options: ClearingOptions, clock: Clock) -> Outcome:
    case = case.in_order()
    grid = Grid(case.network, case.periods, case.rules.line_limits)
    try:
        outcome = _solve(case, grid, options, clock)
    except OutOfTime:
        limit = f"the time limit of {options.time_limit_seconds:g} s"
        raise ClearingError(f"no schedule was proven robust within {limit}; allow more time") from None
    outcome = outcome or Outcome(status="infeasible", diagnosis=_diagnosis(case, grid, options, clock))
    return outcome.model_copy(update={"warnings": warnings_for(case, grid, outcome)})


def _solve(
    case: Case, grid: Grid, options: ClearingOptions, clock: Clock, relief_only: bool = False
) -> Outcome | None:
    """None if the case is infeasible."""
    clock.announce("building")
    with clock.timing("building"):
        master = Master(build_model(case, clock, relief_only), grid, clock)
        robust, textbook = case.rules.scheme == "robust", options.method == "textbook"
        loop = Loop(master, uncertainty_sets(case, grid), robust, case.rules.gap, textbook)
    loop.run()
    if loop.best:
        with clock.timing("pricing"):
            return read_outcome(case, master, loop.best)
    if not loop.finished:
        raise OutOfTime
    return None


def _diagnosis(case: Case, grid: Grid, options: ClearingOptions, clock: Clock) -> Diagnosis:
    clock.announce("diagnosis")
    with clock.timing("diagnosis"):
        fastest = options.model_copy(update={"method": "default"})
        try:
            relieved = _solve(
                relief_case(case), grid, fastest, Clock(min(clock.remaining, _DIAGNOSIS_SECONDS)), True
            )
        except OutOfTime:
            summary = "The market cannot be served. Time ran out before the cause was found."
            return Diagnosis(summary=summary, shortages=[], bottlenecks=[])
        return diagnose(grid, relieved) if relieved else diagnose_loop_flows(grid)
