"""The format that a caller wants a table in, by `format` or else by `Accept`."""

import re
from typing import Annotated, Any, Literal, get_args

from fastapi import Depends, Query, Request, Response

Format = Literal["json", "csv", "xlsx"]
MEDIA_TYPES: dict[Format, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_CSV = {MEDIA_TYPES["csv"]: {"schema": {"type": "string"}}}
_XLSX = {MEDIA_TYPES["xlsx"]: {"schema": {"type": "string", "format": "binary"}}}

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
    return chosen or max(offered, key=lambda name: _preference(accept, MEDIA_TYPES[name]))


def _preference(accept: str, media_type: str) -> tuple[float, int]:
    """The quality of the most specific range that covers the type, and then how specific that is."""
    ranges = {choice.partition(";")[0].strip(): choice for choice in reversed(accept.split(","))}
    for vagueness, name in enumerate((media_type, f"{media_type.partition('/')[0]}/*", "*/*")):
        if name in ranges:
            given = re.search(r";\s*q=([01](\.[0-9]*)?)", ranges[name])
            quality = float(given[1]) if given else 1.0
            return quality, -vagueness if quality else 0
    return 0.0, 0


WantsCsv = Annotated[bool, Depends(_wants_csv)]
WantedFormat = Annotated[Format, Depends(_wanted_format)]
