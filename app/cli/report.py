"""`gridclear report`: a result's pages, as one file to pass on."""

from pathlib import Path
from typing import Annotated

import typer

from gridclear.app.cli.inputs import CaseFile, ResultFile, case_from, result_from
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import Exit, fail, out


def report(
    case_file: CaseFile,
    result_file: ResultFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="The HTML file.")] = Path("report.html"),
) -> None:
    """Write a result's pages as one HTML file that opens offline.

    It shows every participant's awards and money, so pass it on with care.
    """
    from gridclear.app.console.report import report as as_html
    from gridclear.app.console.views.day import ShownDay
    from gridclear.app.verification.shapes import identity_faults, shape_faults

    day = ShownDay(case_from(case_file), result_from(result_file))
    check_writable(output, case_file, result_file)
    if any(identity_faults(day.case, day.result)):
        fail(Exit.BAD_INPUT, f"{result_file} is not a result of {case_file}; give the case that was cleared")
    if fault := next(shape_faults(day.case, day.result), None):
        fail(Exit.BAD_INPUT, f"{result_file} was refused: {fault}")
    write_whole(output, as_html(day))
    out.print(f"Wrote {output}")
