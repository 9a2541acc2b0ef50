"""A result settled again, now that the actuals are known. It needs no solver, so the server can run it."""

from gridclear.app.market.actuals import Actuals, positions_in
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError, Fault, InputError
from gridclear.app.market.result import Result
from gridclear.app.settlement.ledger import settle
from gridclear.app.verification.actuals import actuals_faults
from gridclear.app.verification.books import book_faults


def reconcile(case: Case, result: Result, actuals: Actuals) -> Result:
    """The same schedule and prices, with the excess entries of these readings in place of any earlier ones.

    The result lists every bid and renewable of the case, with null for each missing reading.
    """
    if cause := case.rules.why_no_excess():
        raise InputError([Fault((), cause)])
    if result.status == "infeasible":
        raise InputError([Fault((), "The result is infeasible, so it has no prices to reconcile at.")])
    meters = [meter for position in positions_in(case) for meter in position.meters]
    submitted = {(item.collection, item.id) for item in (*case.offers, *case.bids)}
    silent = [one for one in actuals.unsubmitted if (one.collection, one.id) not in submitted]
    used = Actuals.of({meter.key: actuals.readings(meter) for meter in meters}, silent)
    reconciled = result.model_copy(update={"actuals": used, "settlement": settle(case, result, used)})
    if faults := list(actuals_faults(case, reconciled)) or list(book_faults(case, reconciled)):
        raise ClearingError(f"the reconciliation failed verification: {'; '.join(faults[:5])}")
    return reconciled
