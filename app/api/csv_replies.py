"""Published tables as CSV."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.formats.csv_out import csv_chunks
from app.market.fields import Model
from app.store.paging import Page, Window

#: For a route's `responses`.
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}

_UNITS = {
    **dict.fromkeys(("lmp", "lmp_energy", "lmp_congestion"), "_usd_per_mwh"),
    **dict.fromkeys(("ump_up", "ump_down"), "_usd_per_mw_hour"),
    **dict.fromkeys(("amount", "difference"), "_usd"),
}


async def _wants_csv(
    request: Request,
    response: Response,
    chosen: Annotated[
        Literal["json", "csv"] | None,
        Query(alias="format", description="Overrides `Accept`. CSV is the whole table, without pages."),
    ] = None,
) -> bool:
    response.headers["Vary"] = "Accept"
    if chosen is not None:
        return chosen == "csv"
    accept = request.headers.get("accept", "").lower()
    return _quality(accept, "text/csv") > _quality(accept, "application/json")


def _quality(accept: str, media_type: str) -> float:
    for choice in accept.split(","):
        if choice.partition(";")[0].strip() == media_type:
            given = re.search(r";\s*q=([01](\.[0-9]*)?)", choice)
            return float(given[1]) if given else 1.0
    return 0.0


WantsCsv = Annotated[bool, Depends(_wants_csv)]


def csv_reply(model: type[Model], rows: Iterable[Model], file_stem: str) -> StreamingResponse:
    names = list(model.model_fields)
    header = [name + _UNITS.get(name, "") for name in names]
    cells = ([getattr(row, name) for name in names] for row in rows)
    file_name = re.sub(r"[^A-Za-z0-9._-]", "_", file_stem)
    headers = {"Content-Disposition": f'attachment; filename="{file_name}.csv"', "Vary": "Accept"}
    return StreamingResponse(csv_chunks(header, cells), media_type="text/csv", headers=headers)


def all_rows(first: Page[Any], read: Callable[[Window], Page[Any]]) -> Iterator[Any]:
    """Each page has its own transaction, so a slow download holds no connection."""
    page = first
    yield from page.items
    while page.next is not None:
        page = read(Window(page.next, limit=5_000))
        yield from page.items
