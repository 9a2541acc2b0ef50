"""The checks of a result, in the order in which they depend on each other."""

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.result import Result
from gridclear.app.verification.actuals import actuals_faults
from gridclear.app.verification.books import book_faults
from gridclear.app.verification.costs import cost_faults
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.flows import flow_faults
from gridclear.app.verification.guarantees import guarantee_faults
from gridclear.app.verification.prices import price_faults
from gridclear.app.verification.resources import resource_faults
from gridclear.app.verification.robustness import robustness_faults
from gridclear.app.verification.shapes import identity_faults, shape_faults
from gridclear.app.verification.ties import tie_faults


def verify(case: Case, result: Result) -> list[str]:
    """What is wrong with a result, in plain words. A sound result gives an empty list."""
    faults = list(identity_faults(case, result))
    if malformed := [*shape_faults(case, result), *actuals_faults(case, result)]:
        return faults + malformed
    if result.status == "infeasible":
        return faults
    # Absent limits are infinite, and their products with zero are never read.
    with np.errstate(all="ignore"):
        day = CheckedDay(case, result)
        for check in (resource_faults, flow_faults, cost_faults, price_faults, robustness_faults):
            faults += check(day)
        faults += book_faults(case, result)
        # These say little about a result that is wrong in some other way.
        return faults or [*tie_faults(day), *guarantee_faults(day)]
