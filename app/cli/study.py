"""`gridclear study`: variants of a case file in, one comparison table out, with no service."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gridclear.app.cli.inputs import blamed_on, case_from, options_from
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import Exit, err, fail, out, to_the_cent

if TYPE_CHECKING:
    from gridclear.app.market.case import Case
    from gridclear.app.market.figures import Figures
    from gridclear.app.market.options import ClearingOptions
    from gridclear.app.market.study import StudyPlan

_SUFFIXES: dict[str, Literal["json", "csv"]] = {".json": "json", ".csv": "csv"}


def _list_of(example: str, meaning: str) -> Any:
    return typer.Option(metavar="LIST", help=f"{meaning}, such as {example}.")


def study(
    case_file: Annotated[Path, typer.Argument(metavar="CASE.json", help="The base case.")],
    study_file: Annotated[
        Path | None,
        typer.Argument(metavar="[STUDY.json]", help="Named variants. Without it, the flags make them."),
    ] = None,
    system_budget: Annotated[list[str] | None, _list_of("1,2,all", "System budgets")] = None,
    bus_budget: Annotated[list[str] | None, _list_of("0.2,0.25,0.3", "Bus budgets")] = None,
    load_level: Annotated[list[str] | None, _list_of("0.9,1,1.1", "Factors on demand")] = None,
    scheme: Annotated[list[str] | None, _list_of("robust,traditional", "Schemes")] = None,
    pricing: Annotated[list[str] | None, _list_of("fixed,extended", "Pricing rules")] = None,
    line_limits: Annotated[list[str] | None, _list_of("on,off", "Whether lines have limits")] = None,
    gap: Annotated[list[str] | None, _list_of("0.0001", "Gaps to prove")] = None,
    periods: Annotated[list[str] | None, _list_of("21,22", "Periods to show in detail")] = None,
    table_format: Annotated[
        Literal["text", "json", "csv"] | None,
        typer.Option("--format", help="By default text, or what the name of --output ends in."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the table here.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each variant.")] = None,
    threads: Annotated[int | None, typer.Option(help="Threads for the clearing; 2 by default.")] = None,
    warm_start: Annotated[
        bool, typer.Option(help="Start each variant from the result of the one before.")
    ] = True,
) -> None:
    """Clear variants of a case file, and compare them in one table.

    Every combination of the lists and the study file's variants is cleared. Exits 2 on bad input, and 4,
    after the table, if a variant failed.
    """
    from gridclear.app.cli.study_flags import swept
    from gridclear.app.formats.json_files import load_json, read_bytes
    from gridclear.app.formats.study_tables import render
    from gridclear.app.market.comparison import compare
    from gridclear.app.market.errors import InputError
    from gridclear.app.market.parsing import parse
    from gridclear.app.market.study import StudyPlan, Variant, variant_cases

    sweeps = {"system_budget": system_budget, "bus_budget": bus_budget, "load_level": load_level}
    sweeps |= {"scheme": scheme, "line_limits": line_limits, "gap": gap, "pricing": pricing}
    if study_file is None and not any(sweeps.values()):
        fail(Exit.BAD_INPUT, "name a study file, or give a list such as --bus-budget 0.5,0.8,1")
    base = case_from(case_file)
    plan = StudyPlan(name=base.name, variants=[Variant(name="base")])
    if study_file is not None:
        with blamed_on(study_file):
            plan = parse(StudyPlan, load_json(read_bytes(study_file)))
            # Before the flags multiply the variants, so that a fault's place is its place in the file.
            variant_cases(base, plan)
    options = options_from(time_limit_seconds=time_limit, threads=threads, warm_start=warm_start)
    try:
        plan = swept(plan, sweeps, periods, base.periods)
        cases = variant_cases(base, plan)
    except InputError as error:
        fail(Exit.BAD_INPUT, str(error))
    if output is not None:
        check_writable(output, *filter(None, (case_file, study_file)))

    # Python would see Ctrl-C only once the solver returns, which may be hours away.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        figures = _clear_in_order(plan, cases, options)
    finally:
        signal.signal(signal.SIGINT, handler)

    by_suffix = None if output is None else _SUFFIXES.get(output.suffix.lower())
    table = render(compare(plan.name, figures), table_format or by_suffix or "text").encode()
    if output is None:
        typer.echo(table, nl=False)
    else:
        write_whole(output, table)
        out.print(f"Wrote {output}")
    if any(one.status == "failed" for one in figures.values()):
        raise typer.Exit(int(Exit.NO_RESULT))


def _clear_in_order(
    plan: "StudyPlan", cases: "list[Case]", options: "ClearingOptions"
) -> "dict[str, Figures]":
    from gridclear.app.market.errors import ClearingError, InputError
    from gridclear.app.market.figures import Figures, figures_of
    from gridclear.app.pipeline import clear_market

    figures: dict[str, Figures] = {}
    previous = None
    for variant, case in zip(plan.variants, cases, strict=True):
        try:
            result = clear_market(case, options, start_from=previous)
            found = figures_of(case, result, plan.detail)
            previous = previous if result.status == "infeasible" else result
        except (ClearingError, InputError) as error:
            found = Figures(status="failed", cause=str(error))
        figures[variant.name] = found
        cost = "" if found.cost is None else f", ${to_the_cent(found.cost)}"
        err.print(f"{len(figures)}/{len(cases)} {variant.name}: {found.status}{cost}", style="dim")
    return figures
