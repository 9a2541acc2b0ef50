"""`gridclear replay`: days and their actuals in, a comparison of settings out."""

import itertools
import signal
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridclear.app.cli.inputs import DecimalMark, blamed_on, case_from, options_from
from gridclear.app.cli.output_file import write_whole
from gridclear.app.cli.submit import service_client
from gridclear.app.cli.terminal import Exit, err, fail, out, to_the_cent

if TYPE_CHECKING:
    from gridclear.app.market.case import Case
    from gridclear.app.market.replay import ReplayedDay, Setting
    from gridclear.app.market.result import Result


def replay(
    day_files: Annotated[
        list[Path], typer.Argument(metavar="DAY.json...", help="A case for each day, with its `start`.")
    ],
    history: Annotated[
        Path,
        typer.Option(
            metavar="HISTORY.csv", help="id, time, forecast_mw and actual_mw: these days and earlier."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the report, and the finished days.")
    ],
    plan_file: Annotated[
        Path | None,
        typer.Option("--plan", metavar="PLAN.json", help="By default no reserve, traditional and robust."),
    ] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each clearing.")] = None,
    threads: Annotated[int | None, typer.Option(help="Threads for each clearing; 2 by default.")] = None,
    url: Annotated[
        str | None, typer.Option(help="Clear on this service's workers, with the key in GRIDCLEAR_KEY.")
    ] = None,
    at_once: Annotated[int, typer.Option(min=1, max=64, help="With --url: runs to keep going at once.")] = 8,
    decimal: DecimalMark = None,
) -> None:
    """Run days against their actuals under several settings, and compare them.

    Run it again to resume. Exits 2 on bad input, and 4, after the table, if a run stopped early.
    """
    from gridclear.app.console.replay_report import replay_report
    from gridclear.app.formats.json_files import load_json, read_bytes
    from gridclear.app.formats.readings.history import read_history
    from gridclear.app.formats.replay_tables import as_csv, as_text
    from gridclear.app.market.errors import InputError
    from gridclear.app.market.parsing import parse
    from gridclear.app.market.replay import ReplayPlan
    from gridclear.app.replay.days import stretches
    from gridclear.app.replay.runs import Replayer

    plan, cases = ReplayPlan(), [case_from(file) for file in day_files]
    if plan_file is not None:
        with blamed_on(plan_file):
            plan = parse(ReplayPlan, load_json(read_bytes(plan_file)))
    options = options_from(time_limit_seconds=time_limit, threads=threads)
    with blamed_on(history):
        ids = {item.id for case in cases for item in (*case.offers, *case.bids)}
        past = read_history(read_bytes(history), ids, cases[0].time_zone, decimal)

    with ExitStack() as stack:
        clear: Callable[[Case], Result]
        if url is None:
            from gridclear.app.pipeline import clear_market

            clear = partial(clear_market, options=options)
        else:
            clear = partial(
                stack.enter_context(service_client(url, "the replay")).clear_case, options=options
            )
        # Python would see Ctrl-C only once the solver returns. The finished days are on disk.
        stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_DFL))
        replayer = Replayer(plan, clear, output / "days", _progress(len(cases) * len(plan.settings)))
        try:
            found = replayer.replay(stretches(cases, past), at_once if url else 1)
        except InputError as error:
            fail(Exit.BAD_INPUT, str(error))
        except OSError as error:
            fail(Exit.UNAVAILABLE, f"--output: cannot write {error.filename or output}: {error.strerror}")

    write_whole(output / "replay.json", found.model_dump_json().encode() + b"\n")
    write_whole(output / "replay.csv", as_csv(found))
    write_whole(output / "report.html", replay_report(found))
    out.print(as_text(found))
    out.print(f"Wrote report.html, replay.csv and replay.json in {output}")
    if found.failures:
        raise typer.Exit(int(Exit.NO_RESULT))


def _progress(total: int) -> "Callable[[Setting, ReplayedDay, bool], None]":
    counter = itertools.count(1)

    def show(setting: "Setting", day: "ReplayedDay", done_before: bool) -> None:
        figures = f"${to_the_cent(day.realised.cost)}, {day.realised.shed_mwh:,.1f} MWh shed"
        note = " (done before)" if done_before else ""
        err.print(f"{next(counter)}/{total} {setting.name}, {day.day}: {figures}{note}", style="dim")

    return show
