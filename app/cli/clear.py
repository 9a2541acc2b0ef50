"""`gridclear clear`: a case file in, a result file out, with no service."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gridclear.app.cli.inputs import BusBudget, CaseFile, Gap, Pricing, SystemBudget, case_from, options_from
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import Exit, err, fail, out, to_the_cent

if TYPE_CHECKING:
    from gridclear.app.market.case import Case
    from gridclear.app.market.options import ClearingOptions, Progress
    from gridclear.app.market.result import Result


def clear(
    case_file: CaseFile,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RESULT.json", help="The file to write.")],
    gap: Gap = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds after which to take the best schedule proven robust.")
    ] = None,
    bus_budget: BusBudget = None,
    system_budget: SystemBudget = None,
    method: Annotated[
        Literal["default", "textbook"], typer.Option(help="The textbook method is slow, and kept as a check.")
    ] = "default",
    threads: Annotated[int | None, typer.Option(help="Threads for the clearing; 2 by default.")] = None,
    pricing: Pricing = None,
) -> None:
    """Clear, price and settle a case file.

    Exits 0 when cleared, 2 on bad input, 3 when infeasible, and 4 when there is no result.
    """
    from gridclear.app.market.errors import ClearingError

    case = case_from(case_file, gap=gap, bus_budget=bus_budget, system_budget=system_budget, pricing=pricing)
    options = options_from(method=method, time_limit_seconds=time_limit, threads=threads)
    check_writable(output, case_file)
    try:
        result = _solve(case, options)
    except ClearingError as error:
        fail(Exit.NO_RESULT, f"no result was written: {error}")

    write_whole(output, result.model_dump_json().encode() + b"\n")
    for warning in result.warnings:
        err.print(f"warning: {warning}", style="yellow")
    out.print(_summary(result))
    out.print(f"Wrote {output}")
    if result.status == "infeasible":
        raise typer.Exit(int(Exit.INFEASIBLE))


def _solve(case: "Case", options: "ClearingOptions") -> "Result":
    from gridclear.app.pipeline import clear_market

    # Python would see Ctrl-C only once the solver returns, which may be hours away.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        return clear_market(case, options, _show_progress if err.is_terminal else None)
    finally:
        signal.signal(signal.SIGINT, handler)


def _show_progress(progress: "Progress") -> None:
    line = f"{progress.seconds:7.1f} s  round {progress.round:<3} {progress.phase:<13}"
    for label, bound in (("bound", progress.lower_bound), ("best", progress.upper_bound)):
        if bound is not None:
            line += f" {label} ${to_the_cent(bound)} "
    err.print(line.rstrip(), style="dim")


def _summary(result: "Result") -> str:
    lines = [f"{result.name}: {result.status}, in {result.seconds['total']:.1f} s"]
    if result.diagnosis:
        lines.append(f"  {result.diagnosis.summary}")
    if result.cost is not None:
        proven = "" if result.gap is None else f", proven within {result.gap:z.3%} of the optimum"
        lines.append(f"  Cost      ${to_the_cent(result.cost)}{proven}")
    for label, field, unit in (
        ("LMP", "lmp", "$/MWh"),
        ("UMP up", "ump_up", "$/MW an hour"),
        ("UMP down", "ump_down", "$/MW an hour"),
    ):
        if prices := [price for bus in result.buses.values() for price in getattr(bus, field)]:
            lines.append(f"  {label:<9} {to_the_cent(min(prices))} to {to_the_cent(max(prices))} {unit}")
    if result.settlement.uplift:
        lines.append(f"  Uplift    ${to_the_cent(result.settlement.uplift)}")
    return "\n".join(lines)
