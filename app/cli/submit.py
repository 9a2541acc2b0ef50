"""`gridclear submit`: send a file to a running service."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gridclear.app.cli.inputs import DecimalMark, blamed_on, holds_json
from gridclear.app.cli.output_file import check_writable, write_whole
from gridclear.app.cli.receipts import show_receipts
from gridclear.app.cli.serve import DEFAULT_PORT, LOOPBACK
from gridclear.app.cli.terminal import Exit, err, fail, out, to_the_cent

if TYPE_CHECKING:
    from gridclear.app.client.answers import Progress, Receipt
    from gridclear.app.client.calls import Client

# A field that only the items of one collection have.
_TELLTALES = {
    "offers": {"kind"},
    "bids": {"demand_mw", "steps"},
    "uncertainties": {"bound_mw", "up_mw", "down_mw"},
    "ftrs": {"source_bus", "sink_bus"},
}


def submit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Submissions or a whole case: CSV, xlsx or JSON.")
    ],
    market: Annotated[
        str | None, typer.Option(help="The market's id. For a whole case, the id to give it.")
    ] = None,
    calendar: Annotated[
        str | None, typer.Option(help="A calendar's id, in place of --market: send standing submissions.")
    ] = None,
    from_date: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="With --calendar: the first day that they count."),
    ] = None,
    to_date: Annotated[
        str | None,
        typer.Option("--to", metavar="DATE", help="With --calendar: the last day that they count."),
    ] = None,
    url: Annotated[
        str, typer.Option(envvar="GRIDCLEAR_URL", help="The service's address.")
    ] = f"http://{LOOPBACK}:{DEFAULT_PORT}",
    collection: Annotated[
        Literal["offers", "bids", "uncertainties", "ftrs"] | None,
        typer.Option(help="What the file holds, if its fields do not show it."),
    ] = None,
    decimal: DecimalMark = None,
    mode: Annotated[
        Literal["replace", "update"] | None,
        typer.Option(help="For a spreadsheet: `update` changes only the cells given. `replace` by default."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the file, and store nothing.")] = False,
    clear: Annotated[
        bool, typer.Option("--clear", help="For a whole case: close the gate, clear it and wait.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RESULT.json", help="With --clear: the result.")
    ] = None,
) -> None:
    """Send submissions, or a whole case, to a service.

    The key is read from GRIDCLEAR_KEY. Exits 0 when accepted, 1 when the service is unavailable and 2 when
    refused; with --clear, 3 when infeasible and 4 when there is no result.
    """
    from gridclear.app.formats.json_files import load_json, read_bytes

    if output and not clear:
        fail(Exit.BAD_INPUT, "--output needs --clear")
    if calendar and market:
        fail(Exit.BAD_INPUT, "--calendar cannot be given with --market")
    if (from_date or to_date) and not calendar:
        fail(Exit.BAD_INPUT, "--from and --to need --calendar")
    if clear and dry_run:
        fail(Exit.BAD_INPUT, "--clear cannot be given with --dry-run")
    with blamed_on(file):
        content = read_bytes(file)
        is_json = holds_json(file, content)
        document = load_json(content) if is_json else _case_in_workbook(content)
    if output:
        check_writable(output, file)

    if mode == "update" and (is_json or document is not None):
        fail(
            Exit.BAD_INPUT,
            "--mode update is for a sheet of submissions; JSON and a case go in whole",
        )
    if isinstance(document, dict) and document.keys() & {"network", "periods"}:
        if calendar:
            fail(Exit.BAD_INPUT, f"--calendar takes submissions, and {file} is a whole case")
        if dry_run:
            return _check_form(file, document, whole_case=True)
        with service_client(url, file) as client:
            opened = client.import_case(document, id=market)
            out.print(f"Imported {file} as the market {opened.id}.")
        if clear:
            _clear(url, opened.id, output)
        return None

    if clear:
        fail(Exit.BAD_INPUT, f"--clear needs a whole case; `gridclear convert` may make one of {file}")
    target = calendar or market
    if not target:
        fail(Exit.BAD_INPUT, "--market is required, or else --calendar, unless the file is a whole case")
    batch = _as_batch(file, document, collection) if is_json else None
    if batch and dry_run:
        return _check_form(file, batch, whole_case=False)
    with service_client(url, file) as client:
        dates: dict[str, Any] = {"from_date": from_date, "to_date": to_date} if calendar else {}
        if batch:
            send: Callable[..., Sequence[Receipt]] = client.submit_standing if calendar else client.submit
            receipts = send(target, **batch, **dates)
        else:
            upload = client.upload_standing if calendar else client.upload
            receipts = upload(
                target, content, collection=collection, decimal=decimal, dry_run=dry_run, mode=mode, **dates
            )
    return show_receipts(receipts, f"{'calendar' if calendar else 'market'} {target}", dry_run)


def _case_in_workbook(content: bytes) -> dict[str, Any] | None:
    """The case, if the file is a workbook with a network of its own."""
    if not content.startswith(b"PK"):
        return None
    from gridclear.app.formats.case_workbook import read_case_workbook
    from gridclear.app.formats.sheets.columns import label_of
    from gridclear.app.formats.sheets.xlsx_in import read_xlsx

    names = {label_of(sheet.name or "").key for sheet in read_xlsx(content)}
    return read_case_workbook(content).model_dump(mode="json") if names >= {"market", "buses"} else None


def _as_batch(file: Path, document: Any, collection: str | None) -> dict[str, list[Any]]:
    """A batch as it is, or one made of an item or of a list of like items."""
    from gridclear.app.market.errors import Fault, InputError

    with blamed_on(file):
        if isinstance(document, dict) and document.keys() & _TELLTALES:
            faults = [
                Fault((name,), "must be a list" if name in _TELLTALES else "is not a field of a batch")
                for name, items in document.items()
                if name not in _TELLTALES or not isinstance(items, list)
            ]
            if faults:
                raise InputError(faults)
            if any(document.values()):
                return document
            document = []
        items = document if isinstance(document, list) else [document]
        if not items or not isinstance(items[0], dict):
            raise InputError([Fault((), "holds no offer, bid, declaration or right")])
        shown = (name for name, fields in _TELLTALES.items() if fields & items[0].keys())
        if name := collection or next(shown, None):
            return {name: items}
        raise InputError([Fault((), "its fields do not show what it holds; give --collection")])


def _check_form(file: Path, document: dict[str, Any], whole_case: bool) -> None:
    """The service has no dry run for JSON, so it is checked here, as far as it can be."""
    from gridclear.app.market.case import Case
    from gridclear.app.market.parsing import parse
    from gridclear.app.store.bidding.submissions import Batch

    with blamed_on(file):
        parse(Case if whole_case else Batch, document)
    unchecked = "" if whole_case else ", and was not checked against the market"
    out.print(f"Dry run: {file} is well formed{unchecked}. Nothing was sent.")


@contextmanager
def service_client(url: str, subject: Path | str) -> Iterator["Client"]:
    """A client whose errors end the command. A refusal is blamed on `subject`."""
    from gridclear.app.client.calls import Client
    from gridclear.app.client.errors import ApiError
    from gridclear.app.market.errors import InputError

    # Never a flag: other users of the machine can read a command line.
    key = os.environ.get("GRIDCLEAR_KEY") or fail(Exit.BAD_INPUT, "set GRIDCLEAR_KEY to your key")
    try:
        client = Client(url, key)
    except InputError as error:
        (fault,) = error.faults
        name = "GRIDCLEAR_KEY" if fault.field == "key" else "--url or GRIDCLEAR_URL"
        fail(Exit.BAD_INPUT, f"{name}: {fault.message}")
    try:
        with client:
            yield client
    except ApiError as error:
        if error.may_have_acted or error.status == 429 or not 400 <= (error.status or 0) < 500:
            fail(Exit.UNAVAILABLE, str(error))
        if error.status == 401:
            fail(Exit.BAD_INPUT, f"GRIDCLEAR_KEY: {error.detail}")
        causes = "\n".join(map(str, error.errors)) or error.detail
        fail(Exit.BAD_INPUT, f"{subject} was refused:\n{causes}")


def _clear(url: str, market: str, output: Path | None) -> None:
    from gridclear.app.market.errors import ClearingError

    with service_client(url, "the clearing") as client:
        client.close_gate(market)
        clearing = client.start_clearing(market).id
        out.print(f"Closed the gate, and started the clearing {clearing}.")
        try:
            client.wait(clearing, on_progress=_show_progress if err.is_terminal else None)
        except ClearingError as error:
            fail(Exit.NO_RESULT, str(error))
        result = client.result(clearing)
    for warning in result.warnings:
        err.print(f"warning: {warning}", style="yellow")
    cost = "" if result.cost is None else f", at a cost of ${to_the_cent(result.cost)}"
    out.print(f"{market}: {result.status}{cost}")
    if result.diagnosis:
        out.print(f"  {result.diagnosis.summary}")
    if output:
        write_whole(output, result.model_dump_json().encode() + b"\n")
        out.print(f"Wrote {output}")
    if result.status == "infeasible":
        raise typer.Exit(int(Exit.INFEASIBLE))


def _show_progress(progress: "Progress") -> None:
    err.print(f"{progress.seconds:7.1f} s  round {progress.round:<3} {progress.phase}", style="dim")
