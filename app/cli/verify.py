"""`gridclear verify`: an auditor's check of a result, with no service and no clearing."""

from pathlib import Path
from typing import Annotated

import typer

from gridclear.app.cli.inputs import (
    BusBudget,
    CaseFile,
    DecimalMark,
    Gap,
    Pricing,
    ResultFile,
    SystemBudget,
    actuals_from,
    case_from,
    result_from,
)
from gridclear.app.cli.terminal import Exit, out

_FAULTS_SHOWN = 50


def verify(
    case_file: CaseFile,
    result_file: ResultFile,
    gap: Gap = None,
    bus_budget: BusBudget = None,
    system_budget: SystemBudget = None,
    pricing: Pricing = None,
    actuals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Readings that a reconciled result must hold.")
    ] = None,
    decimal: DecimalMark = None,
) -> None:
    """Check a result against its case.

    Give the flags that it was cleared with. Exits 0 when it is sound, 2 on bad input, and 5 on faults.
    """
    from gridclear.app import verification
    from gridclear.app.verification.actuals import reading_faults
    from gridclear.app.verification.shapes import identity_faults

    case = case_from(case_file, gap=gap, bus_budget=bus_budget, system_budget=system_budget, pricing=pricing)
    result = result_from(result_file)
    # Against another case nearly every check would fail, and bury the cause.
    faults = list(identity_faults(case, result)) or verification.verify(case, result)
    if actuals and not faults:
        faults = list(reading_faults(result, actuals_from(actuals, case, result, decimal)))
    if faults:
        out.print("\n".join(faults[:_FAULTS_SHOWN]))
        out.print(f"{len(faults)} {'fault' if len(faults) == 1 else 'faults'} found.")
        raise typer.Exit(int(Exit.FAULTS_FOUND))
    out.print(f"The result is of this case, whose hash is {result.case_hash}.")
    if result.rulebook == 1:
        out.print("It was made under rulebook 1 and is checked by that, which has no rules for ties.")
    if result.status == "infeasible":
        out.print("It says that the market is infeasible, which only clearing it again can confirm.")
    else:
        out.print("No fault found in its schedule, flows, reserve, prices or settlement.")
    if result.actuals is not None:
        source = f"are those of {actuals}" if actuals else "--actuals would compare with the meters' file"
        out.print(f"It is reconciled. Its excess entries follow from its own readings, which {source}.")
