"""`gridclear declare`: a history and a forecast in, a sheet of declarations out."""

import codecs
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gridclear.app.cli.inputs import DecimalMark, blamed_on, blamed_on_flags
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.terminal import Exit, err, fail, out

if TYPE_CHECKING:
    from gridclear.app.formats.readings.forecasts import Forecast
    from gridclear.app.market.sizing import Past


def declare(
    history_file: Annotated[
        Path, typer.Argument(metavar="HISTORY.csv", help="id, time, forecast_mw and actual_mw.")
    ],
    forecast_file: Annotated[
        Path,
        typer.Argument(
            metavar="FORECAST.csv",
            help="id, period or time, and forecast_mw; optionally kind, capacity_mw and declaration.",
        ),
    ],
    coverage: Annotated[float, typer.Option(help="The market's `rules.coverage`.")] = 0.9,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="CSV or xlsx; by default, print CSV."),
    ] = None,
    kind: Annotated[
        Literal["renewable", "demand"],
        typer.Option(help="What the ids are, where the forecast does not say."),
    ] = "renewable",
    time_zone: Annotated[str, typer.Option(help="The zone of times that have no offset.")] = "UTC",
    decimal: DecimalMark = None,
) -> None:
    """Size declarations from past forecast errors.

    The sheet can be uploaded as it is. Exits 2 on bad input, and with too little history.
    """
    from pydantic import create_model

    from gridclear.app.formats.declaration_sheet import declaration_sheet
    from gridclear.app.formats.json_files import read_bytes
    from gridclear.app.formats.readings.forecasts import read_forecasts
    from gridclear.app.formats.readings.history import read_history
    from gridclear.app.market.case import TimeZone
    from gridclear.app.market.parsing import parse
    from gridclear.app.market.rules import CoverageShare
    from gridclear.app.market.wording import names_in_words

    with blamed_on_flags():
        flags = create_model("Flags", coverage=CoverageShare, time_zone=TimeZone)
        parse(flags, {"coverage": coverage, "time_zone": time_zone})
    with blamed_on(forecast_file):
        forecasts = read_forecasts(read_bytes(forecast_file), kind, time_zone, decimal)
    with blamed_on(history_file):
        history = read_history(read_bytes(history_file), [one.id for one in forecasts], time_zone, decimal)
    if output is not None:
        check_writable(output, history_file, forecast_file)
    together: dict[str, list[Forecast]] = defaultdict(list)
    for forecast in forecasts:
        together[forecast.declaration or forecast.id].append(forecast)
    rows = [row for name, group in together.items() for row in _rows(name, group, history, coverage)]

    # The wrong kind swaps the two bounds, and nothing later would show it.
    for taken, meaning in (("renewable", "less output"), ("demand", "more demand")):
        if names := names_in_words(one.id for one in forecasts if one.kind == taken):
            err.print(f"Sized as {taken}, where up is {meaning}: {names}.", style="dim")
    if output is None:
        typer.echo(declaration_sheet(rows, as_xlsx=False).removeprefix(codecs.BOM_UTF8), nl=False)
        return
    write_whole(output, declaration_sheet(rows, as_xlsx=output.suffix.lower() == ".xlsx"))
    out.print(f"Wrote {output}")


def _rows(
    name: str, group: "list[Forecast]", history: "Mapping[str, Past]", coverage: float
) -> Iterator[list[object]]:
    import numpy as np

    from gridclear.app.market.sizing import Sizer, Source, TooLittleHistory

    whens = sorted(group[0].mw)
    if any(one.mw.keys() != group[0].mw.keys() for one in group):
        fail(Exit.BAD_INPUT, f"the forecasts that share the declaration {name} must cover the same periods")
    sizer = Sizer(
        [Source(1 if one.kind == "demand" else -1, history.get(one.id, {}), one.capacity_mw) for one in group]
    )
    forecasts_mw = [np.array([one.mw[when] for when in whens]) for one in group]
    try:
        up, down = sizer.bounds_mw(
            forecasts_mw, coverage, whens[0] if isinstance(whens[0], datetime) else None
        )
    except TooLittleHistory as error:
        fail(Exit.BAD_INPUT, f"{name} {error}")
    for when, *bounds in zip(whens, up.tolist(), down.tolist(), strict=True):
        yield [name, when.isoformat(" ", "minutes") if isinstance(when, datetime) else when, *bounds]
