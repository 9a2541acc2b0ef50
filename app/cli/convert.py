"""`gridclear convert`: another tool's file in, a case out."""

from collections.abc import Sized
from pathlib import Path
from typing import Annotated

import typer

from gridclear.app.cli.inputs import SystemBudget, blamed_on, blamed_on_flags, given
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import Exit, err, fail, out


def convert(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="MATPOWER, pglib-uc, UnitCommitment.jl, PyPSA, RTS-GMLC, a case or its workbook. "
            "A folder, a zip or gzip will do.",
        ),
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
        int | None, typer.Option(help="Equal steps for a curved cost; by default, as its error calls for.")
    ] = None,
    reserves: Annotated[bool, typer.Option(help="Keep the file's reserve requirements.")] = True,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="RTS-GMLC or PyPSA: the day to take, as in 2020-07-06."),
    ] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="HISTORY.csv", help="RTS-GMLC: write this too, for `declare` and `replay`."),
    ] = None,
    forecast: Annotated[
        Path | None, typer.Option(metavar="FORECAST.csv", help="RTS-GMLC: write the day's, for `declare`.")
    ] = None,
    actuals: Annotated[
        Path | None, typer.Option(metavar="ACTUALS.csv", help="RTS-GMLC: write the day's, for `reconcile`.")
    ] = None,
) -> None:
    """Make a case file from another format.

    What the market does not model is listed in warnings. Exits 2 on bad input.
    """
    from gridclear.app.formats import recognise
    from gridclear.app.formats.case_workbook import write_case_workbook
    from gridclear.app.formats.conversion import ConvertOptions
    from gridclear.app.formats.sources.rts_gmlc_readings import Readings
    from gridclear.app.market.parsing import parse

    flags = {
        "load_shape": load_shape,
        "uncertainty": uncertainty,
        "system_budget": system_budget,
        "segments": segments,
        "reserves": reserves,
        "date": date,
    }
    with blamed_on_flags():
        options = parse(ConvertOptions, given(flags))
    outputs = [path for path in (output, history, forecast, actuals) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        fail(Exit.BAD_INPUT, "--output, --history, --forecast and --actuals must name different files")
    for path in outputs:
        check_writable(path, file)
    stem = (
        Path(file.resolve().name.removesuffix(".gz")).stem
        if file.suffix == ".gz" or file.is_dir()
        else file.stem
    )
    name = "".join(filter(str.isprintable, stem))[:200].strip() or "market"
    with blamed_on(file):
        converted = recognise.convert(file, options, name)
        case = converted.case
        as_workbook = output.suffix.lower() == ".xlsx"
        content = (
            write_case_workbook(case)
            if as_workbook
            else case.model_dump_json(exclude_defaults=True).encode() + b"\n"
        )
        extras, warnings = {}, converted.warnings
        if history or forecast or actuals:
            rts = recognise.rts_folder(file)
            assert options.date, "RTS-GMLC has just been read, which takes a date"
            readings = Readings(rts)
            makers = {
                history: readings.history_file,
                forecast: readings.forecast_file,
                actuals: readings.actuals_file,
            }
            extras = {path: make(options.date) for path, make in makers.items() if path}
            warnings = [*warnings, *rts.notes.warnings()]
    write_whole(output, content)
    for path, table in extras.items():
        write_whole(path, table)
        out.print(f"Wrote {path}")
    for warning in warnings:
        err.print(f"warning: {warning}", style="yellow")
    parts: dict[str, Sized] = {
        "buses": case.network.buses,
        "lines": case.network.lines,
        "offers": case.offers,
        "bids": case.bids,
    }
    counts = ", ".join(f"{what} {len(items):,}" for what, items in parts.items())
    out.print(f"Wrote {output}: periods {case.periods}, {counts}, declarations {len(case.uncertainties):,}")
