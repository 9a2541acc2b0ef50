"""Clears a case: builds the model, runs the loop, and reads the outcome."""

import math

from gridclear.app.clearing.building import build_model
from gridclear.app.clearing.clock import Clock, OutOfTime
from gridclear.app.clearing.diagnosis import diagnose, diagnose_loop_flows, relief_case, shortages_in_words
from gridclear.app.clearing.loop import Loop
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.model import Unservable
from gridclear.app.clearing.opportunity import lost_opportunities
from gridclear.app.clearing.outcome import after_the_draw, read_outcome, with_lost_opportunities
from gridclear.app.clearing.periods import periods_alone
from gridclear.app.clearing.prices import Prices
from gridclear.app.clearing.progress import Reporter
from gridclear.app.clearing.schedules import Schedule, Schedules
from gridclear.app.clearing.separation import Separator
from gridclear.app.clearing.textbook import TextbookSeparator
from gridclear.app.clearing.threads import new_pool
from gridclear.app.clearing.ties.decision import Decision, decide
from gridclear.app.clearing.unit_limits import limiting_units
from gridclear.app.clearing.warm_start import earlier_rows
from gridclear.app.clearing.warnings import warnings_for
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.grid import Grid
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.order import in_content_order
from gridclear.app.market.result import Diagnosis, Outcome, Result
from gridclear.app.market.uncertainty import uncertainty_sets

#: Proving that a shortage is the least possible can take far longer than finding it.
_DIAGNOSIS_SECONDS = 120.0


def clear(case: Case, options: ClearingOptions, reporter: Reporter, earlier: Result | None = None) -> Outcome:
    """`earlier` is a result with a schedule and as many periods, to start from."""
    case, clock = in_content_order(case), reporter.clock
    with clock.timing("building"):
        grid = Grid(case.network, case.periods, case.rules.line_limits)
    failing: list[int] = []
    try:
        master = _master(case, grid, reporter)
        schedules = _commit(case, master, options, reporter, earlier)
    except OutOfTime:
        limit = f"the time limit of {options.time_limit_seconds:g} s"
        raise ClearingError(f"no schedule was proven robust within {limit}; allow more time") from None
    except Unservable as error:
        schedules, failing = None, error.periods
    if schedules and schedules.best:
        outcome = _priced(case, master, schedules, schedules.best, options.threads)
    else:
        diagnosis = _diagnosis(case, grid, options.threads, reporter, failing)
        outcome = Outcome(status="infeasible", diagnosis=diagnosis)
    return outcome.model_copy(update={"warnings": warnings_for(case, grid, outcome)})


def _master(case: Case, grid: Grid, reporter: Reporter, relief_only: bool = False) -> Master:
    clock = reporter.clock
    reporter.announce("building")
    with clock.timing("building"):
        return Master(build_model(case, clock, relief_only), grid, clock)


def _commit(
    case: Case, master: Master, options: ClearingOptions, reporter: Reporter, earlier: Result | None = None
) -> Schedules:
    """Search for the best commitment. There is none if the case is infeasible."""
    clock, textbook, robust = master.clock, options.method == "textbook", case.rules.scheme == "robust"
    with clock.timing("building"):
        sets = uncertainty_sets(case, master.grid)
        separator = (TextbookSeparator if textbook else Separator)(master, sets, robust)
        schedules = Schedules(master, separator, reporter)
        if earlier:
            master.add(earlier_rows(master, sets if robust else [], earlier))
    with new_pool(options.threads) as separator.pool:
        loop = Loop(schedules, case.rules.gap, separator.pool)
        try:
            if textbook:
                loop.run_textbook()
            else:
                loop.run(earlier)
        except (OutOfTime, Unservable):
            if schedules.best is None:
                raise
        except BaseException:
            # Otherwise a dive would hold up the error, or Ctrl-C, until it ended.
            clock.stop()
            raise
    return schedules


def _priced(case: Case, master: Master, schedules: Schedules, best: Schedule, threads: int) -> Outcome:
    clock, separator = master.clock, schedules.separator
    # Time was kept back for this. A result that ignored the rules for ties would be worse than a late one.
    clock.deadline = math.inf
    with clock.timing("pricing"):
        if isinstance(separator, TextbookSeparator):
            # The rules for ties work on cuts, and the textbook's master has move columns in their place.
            master = Master(master.model, master.grid, clock)
            separator = Separator(master, separator.sets, separator.robust)
        with new_pool(threads) as separator.pool:
            decision = decide(master, separator, best, extended=case.rules.pricing == "extended")
        prices = Prices(decision.priced, master.grid, case.period_hours)
    with new_pool(threads) as pool, clock.timing("lost_opportunity"):
        solution = decision.schedule.point.solution
        finding = pool.submit(lost_opportunities, master, solution, prices, case.period_hours)
        with clock.timing("pricing"):
            outcome = read_outcome(case, master, decision, schedules.bounds.lower)
        lost = finding.result()
    return after_the_draw(case, with_lost_opportunities(outcome, lost))


def _diagnosis(case: Case, grid: Grid, threads: int, reporter: Reporter, failing: list[int]) -> Diagnosis:
    """`failing` are the periods that were found infeasible by themselves."""
    reporter.announce("diagnosis")
    budget = Clock(min(reporter.clock.remaining, _DIAGNOSIS_SECONDS))

    def relief_master(changed: Case) -> tuple[Master, Reporter]:
        budget.check()
        silent = Reporter(Clock(budget.remaining))
        return _master(changed, grid, silent, relief_only=True), silent

    def relieve_day(changed: Case) -> Outcome | None:
        master, silent = relief_master(changed)
        schedules = _commit(changed, master, ClearingOptions(threads=threads), silent)
        if (best := schedules.best) is None:
            return None
        return read_outcome(changed, master, Decision(best, best.point), schedules.bounds.lower)

    def relieve_periods(changed: Case) -> Outcome | None:
        master, _ = relief_master(changed)
        separator = Separator(master, uncertainty_sets(changed, grid), changed.rules.scheme == "robust")
        with new_pool(threads) as pool:
            point, _ = periods_alone(master, separator, pool)
        return read_outcome(changed, master, Decision(Schedule(point, {}, 0.0), point), point.cost)

    case = relief_case(case)
    with reporter.clock.timing("diagnosis"):
        try:
            if failing and (alone := relieve_periods(case)) and shortages_in_words(alone):
                return diagnose(grid, alone, limiting_units(case, alone, relieve_periods), failing)
            relieved = relieve_day(case)
        except OutOfTime:
            summary = "The market cannot be served. Time ran out before the cause was found."
            return Diagnosis(summary=summary, shortages=[], bottlenecks=[])
        except Unservable:
            relieved = None
        if relieved is None:
            return diagnose_loop_flows(grid)
        return diagnose(grid, relieved, limiting_units(case, relieved, relieve_day))
