"""`gridclear reconcile`: a result and the meters' readings in, the result settled again out."""

from pathlib import Path
from typing import Annotated

import typer

from gridclear.app.cli.inputs import CaseFile, DecimalMark, ResultFile, actuals_from, case_from, result_from
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import Exit, err, fail, out, to_the_cent


def reconcile(
    case_file: CaseFile,
    result_file: ResultFile,
    actuals_file: Annotated[
        Path, typer.Argument(metavar="ACTUALS.csv", help="id, period and actual_mw, as CSV, xlsx or JSON.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="NEW.json", help="The file to write.")],
    decimal: DecimalMark = None,
) -> None:
    """Charge deviations beyond the declarations.

    Imbalance energy is not settled. Missing readings are listed, and their periods are not charged. Exits 0
    when reconciled, 2 on bad input, and 5 if the result has faults.
    """
    from gridclear.app import reconciliation
    from gridclear.app.market.actuals import reading_warnings
    from gridclear.app.market.errors import ClearingError, InputError
    from gridclear.app.verification.shapes import identity_faults
    from gridclear.app.verification.verifier import verify

    result = result_from(result_file)
    # These are the rules that `clear` takes as flags.
    flags = result.rules.model_dump(include={"gap", "bus_budget", "system_budget", "pricing"})
    case = case_from(case_file, **flags)
    if any(identity_faults(case, result)):
        fail(Exit.BAD_INPUT, f"{result_file} is not a result of {case_file}; give the case that was cleared")
    check_writable(output, case_file, result_file, actuals_file)
    if faults := verify(case, result):
        fail(Exit.FAULTS_FOUND, f"{result_file} fails verification: {faults[0]}")
    actuals = actuals_from(actuals_file, case, result, decimal)
    try:
        reconciled = reconciliation.reconcile(case, result, actuals)
    except InputError as error:
        fail(Exit.BAD_INPUT, str(error))
    except ClearingError as error:
        fail(Exit.NO_RESULT, f"nothing was written: {error}")

    write_whole(output, reconciled.model_dump_json().encode() + b"\n")
    for warning in reading_warnings(case, actuals):
        err.print(f"warning: {warning}", style="yellow")
    charges = reconciled.settlement.paid_for("excess_up", "excess_down")
    out.print(f"{case.name}: ${to_the_cent(sum(charges.values()))} charged for excess")
    for participant, amount in charges.items():
        out.print(f"  {participant} pays ${to_the_cent(amount)}")
    out.print(f"Wrote {output}")
