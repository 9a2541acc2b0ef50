"""The files that people download, for every front end."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from types import SimpleNamespace
from typing import IO, Any, Literal

import numpy as np
from fastapi import Response
from fastapi.responses import StreamingResponse

from gridclear.app.formats.csv_out import csv_file
from gridclear.app.formats.declaration_sheet import declaration_sheet
from gridclear.app.formats.study_tables import TableFormat, render
from gridclear.app.formats.table_columns import Table
from gridclear.app.market.item import Collection
from gridclear.app.store.bidding import markets
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.calendars.invoices import Invoice
from gridclear.app.store.errors import Conflict
from gridclear.app.store.metering.suggestions import Suggestion
from gridclear.app.store.publishing.published import PublishedPage
from gridclear.app.store.publishing.statements import Statement
from gridclear.app.store.solving import studies
from gridclear.app.store.sql.paging import Page, Window, all_rows
from gridclear.app.web import uploading
from gridclear.app.web.calls import Call
from gridclear.app.web.negotiation import MEDIA_TYPES, Format

FileFormat = Literal["xlsx", "csv"]

_STUDY_FILES: dict[TableFormat, tuple[str, str]] = {
    "csv": ("csv", "text/csv"),
    "json": ("json", "application/json"),
    "text": ("txt", "text/plain"),
}


def template_file(
    call: Call, target: uploading.Target, file_format: FileFormat, collection: Collection | None
) -> Response:
    content = uploading.template(call, target, file_format, collection)
    name = f"{target.id}-{collection or 'template'}.{file_format}"
    return Response(content, media_type=MEDIA_TYPES[file_format], headers=_saved_as(name))


def published_file(
    call: Call, market_id: str, name: str, read: Callable[[Window], PublishedPage[Any]], wanted: Format
) -> Response:
    """The whole of the table `name`, whose pages `read` gives."""
    # The first page is read before the answer begins, while a refusal can still be sent.
    first = read(Window())
    table = Table(name, all_rows(first, read), _time_zone(call, market_id))
    return _table_file(table, wanted, f"{market_id}-{name}-v{first.version}")


def statement_file(call: Call, statement: Statement, wanted: Format) -> Response:
    day = {"delivery_date": statement.delivery_date, "calendar": statement.calendar}
    lines = (SimpleNamespace(**vars(line), **day) for line in statement.entries)
    table = Table("statements", lines, _time_zone(call, statement.market))
    return _table_file(table, wanted, f"{statement.market}-{statement.participant}-v{statement.version}")


def calendar_file(
    call: Call, calendar_id: str, name: str, read: Callable[[Window], Page[Any]], wanted: Format
) -> Response:
    """As `published_file`, over many days."""
    time_zone = call.read(lambda tx, _: get_calendar(tx, calendar_id)).time_zone
    table = Table(f"calendar {name}", all_rows(read(Window()), read), time_zone)
    return _table_file(table, wanted, f"{calendar_id}-{name}")


def invoice_file(invoice: Invoice, wanted: Format) -> Response:
    parts = invoice.calendar, invoice.participant, invoice.from_date, invoice.to_date
    stem = "-".join(str(part) for part in parts if part)
    return _table_file(Table("invoice", invoice.lines(), "UTC"), wanted, stem)


def suggestion_file(suggestion: Suggestion, market_id: str, wanted: Format) -> Response:
    """A CSV file has no room for a warning, and one that is incomplete must not pass for whole."""
    if not suggestion.uncertainties or (suggestion.warnings and wanted == "csv"):
        others = " JSON and xlsx hold the other buses." if suggestion.uncertainties else ""
        raise Conflict((" ".join(suggestion.warnings) or "There is nothing to declare.") + others)
    rows = [
        [one.id, period, *bounds]
        for one in suggestion.uncertainties
        for period, bounds in enumerate(
            np.column_stack([one.up_mw or [], one.down_mw or []]).tolist(), start=1
        )
    ]
    content = declaration_sheet(rows, wanted == "xlsx", suggestion.warnings)
    headers = _saved_as(f"{market_id}-declarations.{wanted}") | {"Vary": "Accept"}
    return Response(content, media_type=MEDIA_TYPES[wanted], headers=headers)


def study_file(call: Call, study_id: str, table_format: TableFormat) -> Response:
    comparison = call.read(lambda tx, who: studies.study_table(tx, who, study_id))
    suffix, media_type = _STUDY_FILES[table_format]
    headers = _saved_as(f"study-{study_id}.{suffix}") | {"Vary": "Accept"}
    return Response(render(comparison, table_format), media_type=media_type, headers=headers)


def _table_file(table: Table, wanted: Format, file_stem: str) -> StreamingResponse:
    chunks = _workbook(table) if wanted == "xlsx" else csv_file(table.header, table.rows())
    headers = _saved_as(f"{file_stem}.{wanted}") | {"Vary": "Accept"}
    return StreamingResponse(chunks, media_type=MEDIA_TYPES[wanted], headers=headers)


def _workbook(table: Table) -> Iterator[bytes]:
    """It is written to disk before the answer begins, so that a failure is still answered as one."""
    # openpyxl is slow to import, and most processes never need it.
    from gridclear.app.formats.xlsx_out import write_xlsx

    with ExitStack() as on_failure:
        file = on_failure.enter_context(tempfile.TemporaryFile())
        write_xlsx([table], file)
        on_failure.pop_all()
    return _drained(file)


def _drained(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(2**16):
            yield chunk


def _saved_as(file_name: str) -> dict[str, str]:
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", file_name)
    return {"Content-Disposition": f'attachment; filename="{plain}"'}


def _time_zone(call: Call, market_id: str) -> str:
    return call.read(lambda tx, _: markets.get_market(tx, market_id)).time_zone
