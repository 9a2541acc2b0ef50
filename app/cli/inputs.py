"""The files and flags that several commands take. What is refused ends the command with exit code 2."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gridclear.app.cli.terminal import Exit, err, fail

if TYPE_CHECKING:
    from gridclear.app.market.actuals import Actuals
    from gridclear.app.market.case import Case
    from gridclear.app.market.options import ClearingOptions
    from gridclear.app.market.result import Result

CaseFile = Annotated[Path, typer.Argument(metavar="CASE.json", help="The market.")]
ResultFile = Annotated[Path, typer.Argument(metavar="RESULT.json", help="A result of its clearing.")]
Gap = Annotated[
    float | None,
    typer.Option(help="Stop within this share of the optimal cost. By default the case's, or 0.001."),
]
BusBudget = Annotated[float | None, typer.Option(help="The share of each bus's declared bound to withstand.")]
SystemBudget = Annotated[float | None, typer.Option(help="How many buses may be at their bounds at once.")]
Pricing = Annotated[
    Literal["fixed", "extended"] | None,
    typer.Option(
        help="Extended prices include start-up and minimum-load costs. By default the case's, or fixed."
    ),
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(help="The decimal mark, if a number such as 1,234 leaves it open."),
]


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    from gridclear.app.market.errors import InputError

    try:
        yield
    except InputError as error:
        fail(Exit.BAD_INPUT, f"{path} was refused:\n{error}")


def case_from(path: Path, **flags: Any) -> "Case":
    """A case file, with the rules that flags give in place of its own."""
    from gridclear.app.formats.json_files import read_case

    with blamed_on(path):
        case = read_case(path)
    with blamed_on_flags():
        return case.with_rules(**given(flags))


def result_from(path: Path) -> "Result":
    from gridclear.app.formats.json_files import read_result

    with blamed_on(path):
        return read_result(path)


def actuals_from(path: Path, case: "Case", result: "Result", decimal: DecimalMark = None) -> "Actuals":
    """Only a service knows of resources that submitted nothing, so those are the ones that `result` lists."""
    from gridclear.app.formats.json_files import load_json, read_bytes
    from gridclear.app.formats.readings.actuals import read_actuals
    from gridclear.app.formats.sheets.periods import DeliveryDay
    from gridclear.app.market.actuals import Actuals, positions_in
    from gridclear.app.market.metering import Metering, NewActuals
    from gridclear.app.market.parsing import parse

    silent = result.actuals.unsubmitted if result.actuals else []
    meters = dict.fromkeys(meter.key for position in positions_in(case, silent) for meter in position.meters)
    metering = Metering(case.periods, case.period_minutes, meters)
    with blamed_on(path):
        if holds_json(path, content := read_bytes(path)):
            metering.add_all(parse(NewActuals, load_json(content)))
        else:
            day = DeliveryDay(case.periods, case.period_minutes, case.start, case.time_zone)
            read_actuals(content, day, metering, decimal)
    for warning in metering.warnings():
        err.print(f"warning: {warning}", style="yellow")
    readings = metering.readings()
    unsubmitted = [
        one.model_copy(update={"actual_mw": mw})
        for one in silent
        if (mw := readings.pop((one.collection, one.id), None))
    ]
    return Actuals.of(readings, unsubmitted)


def holds_json(file: Path, content: bytes) -> bool:
    from gridclear.app.formats.json_files import looks_like_json

    # A pipe has no suffix.
    suffix = file.suffix.lower()
    return suffix == ".json" or (suffix != ".csv" and looks_like_json(content))


def options_from(**flags: Any) -> "ClearingOptions":
    from gridclear.app.market.options import ClearingOptions
    from gridclear.app.market.parsing import parse

    with blamed_on_flags():
        return parse(ClearingOptions, given(flags))


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


@contextmanager
def blamed_on_flags() -> Iterator[None]:
    from gridclear.app.market.errors import InputError

    try:
        yield
    except InputError as error:
        flags = ("--" + fault.field.removesuffix("_seconds").replace("_", "-") for fault in error.faults)
        faults = (replace(fault, location=(flag,)) for fault, flag in zip(error.faults, flags, strict=True))
        fail(Exit.BAD_INPUT, str(InputError(faults)))
