"""`gridclear verify`: an auditor's check of a result, with no service and no clearing."""

import typer

from gridclear.app.cli.inputs import (
    BusBudget,
    CaseFile,
    Gap,
    Pricing,
    ResultFile,
    SystemBudget,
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
) -> None:
    """Check a result against its case.

    Give the flags that it was cleared with. Exits 0 when it is sound, 2 on bad input, and 5 on faults.
    """
    from gridclear.app import verification
    from gridclear.app.verification.shapes import identity_faults

    case = case_from(case_file, gap=gap, bus_budget=bus_budget, system_budget=system_budget, pricing=pricing)
    result = result_from(result_file)
    # Against another case nearly every check would fail, and bury the cause.
    if faults := list(identity_faults(case, result)) or verification.verify(case, result):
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
