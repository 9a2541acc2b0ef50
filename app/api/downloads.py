"""The files that people download, for every front end."""

from collections.abc import Callable
from typing import Any, Literal

from fastapi import Response

from app.api import uploading
from app.api.calls import Call
from app.api.csv_replies import Format, all_rows, file_reply
from app.formats.study_tables import TableFormat, render
from app.formats.table_columns import Table
from app.store import markets, studies
from app.store.paging import Window
from app.store.published import PublishedPage
from app.store.revisions import Collection
from app.store.statements import Statement

FileFormat = Literal["xlsx", "csv"]

TEMPLATE_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv",
}
_STUDY_FILES: dict[TableFormat, tuple[str, str]] = {
    "csv": ("csv", "text/csv"),
    "json": ("json", "application/json"),
    "text": ("txt", "text/plain"),
}


def template_file(
    call: Call, market_id: str, file_format: FileFormat, collection: Collection | None
) -> Response:
    content = uploading.template(call, market_id, file_format, collection)
    name = f"{market_id}-{collection or 'template'}.{file_format}"
    return Response(content, media_type=TEMPLATE_TYPES[file_format], headers=_saved_as(name))


def published_file(
    call: Call, market_id: str, name: str, read: Callable[[Window], PublishedPage[Any]], wanted: Format
) -> Response:
    """The whole of the table `name`, whose pages `read` gives."""
    # The first page is read before the answer begins, while a refusal can still be sent.
    first = read(Window())
    table = Table(name, all_rows(first, read), _time_zone(call, market_id))
    return file_reply(table, wanted, f"{market_id}-{name}-v{first.version}")


def statement_file(call: Call, statement: Statement, wanted: Format) -> Response:
    table = Table("statements", statement.entries, _time_zone(call, statement.market))
    return file_reply(table, wanted, f"{statement.market}-{statement.participant}-v{statement.version}")


def study_file(call: Call, study_id: str, table_format: TableFormat) -> Response:
    comparison = call.read(lambda tx, who: studies.study_table(tx, who, study_id))
    suffix, media_type = _STUDY_FILES[table_format]
    headers = _saved_as(f"study-{study_id}.{suffix}") | {"Vary": "Accept"}
    return Response(render(comparison, table_format), media_type=media_type, headers=headers)


def _saved_as(file_name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{file_name}"'}


def _time_zone(call: Call, market_id: str) -> str:
    return call.read(lambda tx, _: markets.get_market(tx, market_id)).time_zone
