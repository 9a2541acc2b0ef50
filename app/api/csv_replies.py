"""Tables as files to download: CSV, and for published results xlsx too."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO, Annotated, Any, Literal, get_args

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.formats.csv_out import csv_file
from app.formats.table_columns import Table
from app.store.paging import Page, Window

Format = Literal["json", "csv", "xlsx"]
_MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_CSV = {_MEDIA_TYPES["csv"]: {"schema": {"type": "string"}}}
_XLSX = {_MEDIA_TYPES["xlsx"]: {"schema": {"type": "string", "format": "binary"}}}

#: For a route's `responses`.
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": _CSV}}
ALSO_FILES: dict[int | str, dict[str, Any]] = {200: {"content": _CSV | _XLSX}}

_FORMAT = Query(alias="format", description="Overrides `Accept`. A file is the whole table, without pages.")


async def _wants_csv(
    request: Request, response: Response, chosen: Annotated[Literal["json", "csv"] | None, _FORMAT] = None
) -> bool:
    return _negotiate(request, response, chosen, ("json", "csv")) == "csv"


async def _wanted_format(
    request: Request, response: Response, chosen: Annotated[Format | None, _FORMAT] = None
) -> Format:
    return _negotiate(request, response, chosen, get_args(Format))


def _negotiate(
    request: Request, response: Response, chosen: Format | None, offered: tuple[Format, ...]
) -> Format:
    """Of formats that are liked equally, the first that is offered."""
    response.headers["Vary"] = "Accept"
    accept = request.headers.get("accept", "").lower()
    return chosen or max(offered, key=lambda name: _quality(accept, _MEDIA_TYPES[name]))


def _quality(accept: str, media_type: str) -> float:
    for choice in accept.split(","):
        if choice.partition(";")[0].strip() == media_type:
            given = re.search(r";\s*q=([01](\.[0-9]*)?)", choice)
            return float(given[1]) if given else 1.0
    return 0.0


WantsCsv = Annotated[bool, Depends(_wants_csv)]
WantedFormat = Annotated[Format, Depends(_wanted_format)]


def file_reply(table: Table, wanted: Format, file_stem: str) -> StreamingResponse:
    chunks = _workbook(table) if wanted == "xlsx" else csv_file(table.header, table.rows())
    file_name = re.sub(r"[^A-Za-z0-9._-]", "_", file_stem)
    headers = {"Content-Disposition": f'attachment; filename="{file_name}.{wanted}"', "Vary": "Accept"}
    return StreamingResponse(chunks, media_type=_MEDIA_TYPES[wanted], headers=headers)


def _workbook(table: Table) -> Iterator[bytes]:
    """It is written to disk before the answer begins, so that a failure is still answered as one."""
    # openpyxl is slow to import, and most processes never need it.
    from app.formats.xlsx_out import write_xlsx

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


def all_rows(first: Page[Any], read: Callable[[Window], Page[Any]]) -> Iterator[Any]:
    """Each page has its own transaction, so a slow download holds no connection."""
    page = first
    yield from page.items
    while page.next is not None:
        page = read(Window(page.next, limit=5_000))
        yield from page.items
