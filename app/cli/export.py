"""`gridclear export`: a result file's tables, for a spreadsheet."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridclear.app.cli.inputs import ResultFile, blamed_on, case_from, result_from
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import Exit, fail, out

if TYPE_CHECKING:
    from gridclear.app.formats.table_columns import Table

# Whoever names one of these wants a file, and would be surprised by a folder.
_NOT_FOLDERS = (".csv", ".json", ".ods", ".tsv", ".txt", ".xls", ".xlsm", ".zip")


def export(
    result_file: ResultFile,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A folder for CSV files, or an .xlsx file. By default the folder RESULT-tables.",
        ),
    ] = None,
    case_file: Annotated[
        Path | None, typer.Option("--case", help="The case that was cleared, for each award's owner and bus.")
    ] = None,
    participant: Annotated[
        str | None, typer.Option(help="Write this participant's statement alone; --output may end in .csv.")
    ] = None,
) -> None:
    """Write a result's prices, awards, flows and statements as CSV or xlsx."""
    from gridclear.app.formats.result_tables import result_tables

    result = result_from(result_file)
    case = case_from(case_file) if case_file else None
    with blamed_on(result_file):
        tables = result_tables(result, case, participant)
    files = _files(output or Path(f"{result_file.stem}-tables"), list(tables.values()))
    for path in files:
        check_writable(path, result_file, case_file or result_file)
    for path, held in files.items():
        write_whole(path, _content(path, held))
        out.print(f"Wrote {path}")
    if "awards" in tables and case is None:
        out.print("The awards' participant and bus are empty; add --case CASE.json to fill them in.")


def _files(output: Path, tables: "list[Table]") -> "dict[Path, list[Table]]":
    suffix = output.suffix.lower()
    if suffix == ".xlsx" or (suffix == ".csv" and len(tables) == 1):
        return {output: tables}
    if suffix in _NOT_FOLDERS:
        fail(Exit.BAD_INPUT, "--output: name a folder or an .xlsx file, or with --participant a .csv file")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        fail(Exit.BAD_INPUT, f"--output: cannot make the folder {output}: {error.strerror}")
    return {output / f"{table.name}.csv": [table] for table in tables}


def _content(path: Path, tables: "list[Table]") -> bytes:
    from gridclear.app.formats.csv_out import csv_file
    from gridclear.app.formats.xlsx_out import write_xlsx

    if path.suffix.lower() == ".csv":
        return b"".join(csv_file(tables[0].header, tables[0].rows()))
    workbook = io.BytesIO()
    write_xlsx(tables, workbook)
    return workbook.getvalue()
