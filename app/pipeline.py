"""The one way from a case to a result: clear, settle, verify. The command and the worker both call it."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version

from app.clearing.clock import Clock
from app.clearing.engine import clear
from app.market.case import Case
from app.market.errors import ClearingError
from app.market.options import ClearingOptions, Progress
from app.market.result import Result
from app.settlement.ledger import settle
from app.verification import verify
from app.verification.stress import stress_test


def clear_market(
    case: Case,
    options: ClearingOptions | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Clear, price and settle a market. Raises `ClearingError` rather than return an unproven result."""
    options = options or ClearingOptions()
    clock = Clock(options.time_limit_seconds, on_progress)
    outcome = clear(case, options, clock)
    clock.announce("settlement")
    with clock.timing("settlement"):
        result = Result(
            **dict(outcome) | {"rounds": clock.rounds},
            name=case.name,
            case_hash=case.digest(),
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
    clock.announce("verification")
    with clock.timing("verification"):
        if faults := verify(case, result):
            raise ClearingError(f"the result failed verification: {'; '.join(faults[:5])}")
    if options.stress and result.status != "infeasible":
        clock.announce("stress")
        with clock.timing("stress"):
            result = result.model_copy(update={"stress": stress_test(case, result, options.stress)})
    seconds = {work: round(spent, 3) for work, spent in {**clock.seconds, "total": clock.elapsed}.items()}
    return result.model_copy(update={"seconds": seconds})


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("gridclear", "highspy", "pyomo")}
