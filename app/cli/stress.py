"""`gridclear stress`: how a cleared schedule fares under random deviations."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from gridclear.app.cli.inputs import CaseFile, ResultFile, case_from, result_from
from gridclear.app.cli.terminal import Exit, fail, out

if TYPE_CHECKING:
    from gridclear.app.market.stress import StressLevel


def stress(
    case_file: CaseFile,
    result_file: ResultFile,
    draws: Annotated[int, typer.Option(help="Deviations for each period and scale.")] = 100,
    seed: Annotated[int, typer.Option(help="The same seed draws the same deviations.")] = 0,
    scale: Annotated[
        list[float] | None,
        typer.Option(help="A size relative to the set; repeat it. By default 1, 1.25 and 1.5."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Redispatch a result under random deviations.

    Reports how often, and by how much, its schedule falls short inside and beyond the uncertainty set.
    """
    from gridclear.app.market.errors import InputError
    from gridclear.app.market.parsing import parse
    from gridclear.app.market.stress import StressPlan
    from gridclear.app.verification.stress import stress_test

    try:
        plan = parse(StressPlan, {"draws": draws, "seed": seed} | ({"scales": scale} if scale else {}))
        levels = stress_test(case_from(case_file), result_from(result_file), plan)
    except InputError as error:
        fail(Exit.BAD_INPUT, str(error))
    if as_json:
        typer.echo(json.dumps([level.model_dump() for level in levels], indent=2))
    else:
        out.print("\n".join(map(_in_words, levels)))


def _in_words(level: "StressLevel") -> str:
    from gridclear.app.market.wording import periods_in_words

    where = "Inside the set" if level.scale == 1 else f"At {level.scale:g} times the set"
    if level.worst is None:
        return f"{where}: all {level.draws:,} draws were met."
    return (
        f"{where}: {level.short_draws:,} of {level.draws:,} draws ({level.short_draws / level.draws:.1%}) "
        f"fell short, in {periods_in_words(level.short_periods)}; by {level.mean_shortfall_mw:,.2f} MW on "
        f"average, and at worst by {level.worst.shortfall_mw:,.2f} MW in period {level.worst.period}."
    )
