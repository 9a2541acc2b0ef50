"""Clears a case: builds the model, runs the loop, and reads the outcome."""

from gridclear.app.clearing.clock import Clock, OutOfTime
from gridclear.app.clearing.diagnosis import diagnose, diagnose_loop_flows, relief_case
from gridclear.app.clearing.loop import Loop
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.model import build_model
from gridclear.app.clearing.outcome import read_outcome
from gridclear.app.clearing.progress import Reporter
from gridclear.app.clearing.schedules import Schedules
from gridclear.app.clearing.separation import Separator
from gridclear.app.clearing.textbook import TextbookSeparator
from gridclear.app.clearing.threads import new_pool
from gridclear.app.clearing.warm_start import earlier_rows
from gridclear.app.clearing.warnings import warnings_for
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.grid import Grid
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.result import Diagnosis, Outcome, Result
from gridclear.app.market.uncertainty import uncertainty_sets

#: Proving that a shortage is the least possible can take far longer than finding it.
_DIAGNOSIS_SECONDS = 120.0


def clear(case: Case, options: ClearingOptions, reporter: Reporter, earlier: Result | None = None) -> Outcome:
    """`earlier` is a result with a schedule and as many periods, to start from."""
    case, clock = case.in_order(), reporter.clock
    with clock.timing("building"):
        grid = Grid(case.network, case.periods, case.rules.line_limits)
    try:
        outcome = _solve(case, _master(case, grid, reporter), options, reporter, earlier)
    except OutOfTime:
        limit = f"the time limit of {options.time_limit_seconds:g} s"
        raise ClearingError(f"no schedule was proven robust within {limit}; allow more time") from None
    outcome = outcome or Outcome(
        status="infeasible", diagnosis=_diagnosis(case, grid, options.threads, reporter)
    )
    return outcome.model_copy(update={"warnings": warnings_for(case, grid, outcome)})


def _master(case: Case, grid: Grid, reporter: Reporter, relief_only: bool = False) -> Master:
    clock = reporter.clock
    reporter.announce("building")
    with clock.timing("building"):
        master = Master(build_model(case, clock, relief_only), grid, clock)
    # Pricing, settling and verifying grow with the model, and take about as long as building it.
    clock.deadline -= clock.seconds["building"] + min(clock.deadline / 50, 2.0)
    return master


def _solve(
    case: Case, master: Master, options: ClearingOptions, reporter: Reporter, earlier: Result | None = None
) -> Outcome | None:
    """None if the case is infeasible."""
    clock, textbook, robust = master.clock, options.method == "textbook", case.rules.scheme == "robust"
    with clock.timing("building"):
        sets = uncertainty_sets(case, master.grid)
        separator = (TextbookSeparator if textbook else Separator)(master, sets, robust)
        schedules = Schedules(master, separator, reporter)
        if earlier:
            master.add(earlier_rows(master, sets if robust else [], earlier))
    with new_pool(options.threads) as pool:
        loop = Loop(master, schedules, reporter, case.rules.gap, pool)
        try:
            if textbook:
                loop.run_textbook()
            else:
                loop.run(earlier)
        except OutOfTime:
            if schedules.best is None:
                raise
    if schedules.best is None:
        return None
    with clock.timing("pricing"):
        return read_outcome(case, master, schedules.best, schedules.bounds.lower)


def _diagnosis(case: Case, grid: Grid, threads: int, reporter: Reporter) -> Diagnosis:
    reporter.announce("diagnosis")
    case, silent = relief_case(case), Reporter(Clock(min(reporter.clock.remaining, _DIAGNOSIS_SECONDS)))
    with reporter.clock.timing("diagnosis"):
        try:
            relieved = _solve(
                case, _master(case, grid, silent, relief_only=True), ClearingOptions(threads=threads), silent
            )
        except OutOfTime:
            summary = "The market cannot be served. Time ran out before the cause was found."
            return Diagnosis(summary=summary, shortages=[], bottlenecks=[])
        return diagnose(grid, relieved) if relieved else diagnose_loop_flows(grid)
