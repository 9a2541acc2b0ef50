"""Clears a case: builds the model, runs the loop, and reads the outcome."""

from app.clearing.clock import Clock, OutOfTime
from app.clearing.loop import Loop
from app.clearing.master import Master
from app.clearing.model import build_model
from app.clearing.outcome import read_outcome
from app.clearing.uncertainty import uncertainty_sets
from app.market.case import Case
from app.market.errors import ClearingError
from app.market.grid import Grid
from app.market.options import ClearingOptions
from app.market.result import Outcome


def clear(case: Case, options: ClearingOptions, clock: Clock) -> Outcome:
    case = case.in_order()
    grid = Grid(case.network, case.periods, case.rules.line_limits)
    try:
        outcome = _solve(case, grid, options, clock)
    except OutOfTime:
        raise ClearingError(
            f"no schedule was proven robust within the time limit of {options.time_limit_seconds:g} s; allow more time"
        ) from None
    return outcome or Outcome(status="infeasible")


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
