"""The verifier's tolerances, and how it words a fault in a series."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gridclear.app.market.fields import Array

#: Well above the solver's tolerance and the rounding of thousands of figures, and below any meter's.
TOLERANCE_MW = 1e-3
#: A tenth of a cent a MWh.
TOLERANCE_PRICE = 1e-3
HALF_CENT = 0.005
#: The last printed decimal of a figure.
PRINTED = 1e-6


def excess(
    amount: Array, fault: str, unit: str = "MW", tolerance: float | Array = TOLERANCE_MW
) -> Iterator[str]:
    """One fault if a series that should not be positive is, naming the first such period."""
    wrong = amount > tolerance
    if wrong.any():
        yield f"{fault} by {amount[wrong][0]:.6g} {unit} {_when(wrong)}"


def excess_by_row(
    amounts: Array,
    names: Sequence[str],
    fault: str,
    unit: str = "MW",
    tolerance: float | Array = TOLERANCE_MW,
) -> Iterator[str]:
    """The same for a table with one row for each name, which takes the place of {} in the fault."""
    wrong = amounts > tolerance
    for row in np.flatnonzero(wrong.any(axis=1)).tolist():
        yield from excess(np.where(wrong[row], amounts[row], 0), fault.format(names[row]), unit, 0)


def breach(wrong: NDArray[np.bool_], fault: str) -> Iterator[str]:
    """One fault if a rule is broken in any period."""
    if wrong.any():
        yield f"{fault} {_when(wrong)}"


def _when(wrong: NDArray[np.bool_]) -> str:
    first, *others = np.flatnonzero(wrong)
    return f"in period {first + 1}" + (f" (and in {len(others)} more)" if others else "")
