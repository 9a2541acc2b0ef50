"""`gridclear convert`: another tool's file in, a case out."""

from collections.abc import Sized
from pathlib import Path
from typing import Annotated

import typer

from gridclear.app.cli.inputs import SystemBudget, blamed_on, blamed_on_flags, given
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import err, out


def convert(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="MATPOWER, pglib-uc, a case or a case's workbook.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="CASE.json", help="The file to write; a workbook if it ends in .xlsx."
        ),
    ],
    load_shape: Annotated[
        str | None,
        typer.Option(help="MATPOWER: `weekday`, or each hour's multiple of the load, as in 0.7,0.9,1."),
    ] = None,
    uncertainty: Annotated[
        float | None, typer.Option(help="Declare this share of each load as uncertain.")
    ] = None,
    system_budget: SystemBudget = None,
    segments: Annotated[
        int | None, typer.Option(help="MATPOWER: steps for a curved cost; 10 by default.")
    ] = None,
    reserves: Annotated[bool, typer.Option(help="pglib-uc: keep the spinning reserve requirement.")] = True,
) -> None:
    """Make a case file from another format.

    What the market does not model is listed in warnings. Exits 2 on bad input.
    """
    from gridclear.app.formats import recognise
    from gridclear.app.formats.case_workbook import write_case_workbook
    from gridclear.app.formats.conversion import ConvertOptions
    from gridclear.app.formats.json_files import read_bytes
    from gridclear.app.market.parsing import parse

    flags = {
        "load_shape": load_shape,
        "uncertainty": uncertainty,
        "system_budget": system_budget,
        "segments": segments,
        "reserves": reserves,
    }
    with blamed_on_flags():
        options = parse(ConvertOptions, given(flags))
    check_writable(output, file)
    name = "".join(filter(str.isprintable, file.stem))[:200].strip() or "market"
    with blamed_on(file):
        converted = recognise.convert(read_bytes(file), options, name)
        case = converted.case
        as_workbook = output.suffix.lower() == ".xlsx"
        content = (
            write_case_workbook(case)
            if as_workbook
            else case.model_dump_json(exclude_defaults=True).encode() + b"\n"
        )
    write_whole(output, content)
    for warning in converted.warnings:
        err.print(f"warning: {warning}", style="yellow")
    parts: dict[str, Sized] = {
        "buses": case.network.buses,
        "lines": case.network.lines,
        "offers": case.offers,
        "bids": case.bids,
    }
    counts = ", ".join(f"{what} {len(items):,}" for what, items in parts.items())
    out.print(f"Wrote {output}: periods {case.periods}, {counts}, declarations {len(case.uncertainties):,}")
