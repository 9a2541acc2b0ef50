"""The one way from a case to a result: clear, settle, verify. The command and the worker both call it."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version

from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.engine import clear
from gridclear.app.clearing.progress import Reporter
from gridclear.app.clearing.threads import without_blas_threads
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.options import ClearingOptions, Progress
from gridclear.app.market.result import Result
from gridclear.app.market.workload import require_bearable_case
from gridclear.app.settlement.ledger import settle
from gridclear.app.settlement.warnings import money_warnings
from gridclear.app.verification import verify
from gridclear.app.verification.stress import stress_test


def clear_market(
    case: Case,
    options: ClearingOptions | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    *,
    start_from: Result | None = None,
) -> Result:
    """Clear, price and settle a market. Raises `ClearingError` rather than return an unproven result.

    `start_from` is the result of a like case. It can save time, and changes nothing that is proven.
    """
    require_bearable_case(case)
    options = options or ClearingOptions()
    clock = Clock(options.time_limit_seconds)
    reporter = Reporter(clock, on_progress)
    case_hash = case.digest()
    earlier = start_from if start_from and _is_a_start(start_from, case, case_hash, options) else None
    with without_blas_threads():
        outcome = clear(case, options, reporter, earlier)
    reporter.announce("settlement")
    with clock.timing("settlement"):
        result = Result(
            **dict(outcome) | {"rounds": reporter.rounds},
            rulebook=2,
            name=case.name,
            case_hash=case_hash,
            started_from=earlier.case_hash if earlier else None,
            periods=case.periods,
            period_minutes=case.period_minutes,
            period_starts=case.period_starts(),
            time_zone=case.time_zone,
            rules=case.rules,
            options=options,
            settlement=settle(case, outcome),
            seconds={},
            versions=_versions(),
        )
        warnings = result.warnings + money_warnings(outcome, result.settlement) + case.rules.warnings()
        result = result.model_copy(update={"warnings": warnings})
    reporter.announce("verification")
    with clock.timing("verification"):
        if faults := verify(case, result):
            raise ClearingError(f"the result failed verification: {'; '.join(faults[:5])}")
    if options.stress and result.status != "infeasible":
        reporter.announce("stress")
        with clock.timing("stress"):
            result = result.model_copy(update={"stress": stress_test(case, result, options.stress)})
    seconds = {work: round(spent, 3) for work, spent in {**clock.seconds, "total": clock.elapsed}.items()}
    return result.model_copy(update={"seconds": seconds})


def _is_a_start(earlier: Result, case: Case, case_hash: str, options: ClearingOptions) -> bool:
    # A case that is cleared a second time must give what it gives anywhere else.
    repeated = earlier.case_hash == case_hash and earlier.status == "optimal"
    fits = bool(earlier.offers) and earlier.periods == case.periods
    return options.warm_start and options.method == "default" and fits and not repeated


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("gridclear", "highspy", "pyomo")}
