"""Every error as an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from gridclear.app.formats.sheets.cells import CellFault
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.market.parsing import faults_of
from gridclear.app.store import errors
from gridclear.app.store.sql.database import OUTAGES
from gridclear.app.web.lanes import Overdue

MEDIA_TYPE = "application/problem+json"
MAX_FAULTS = 200
RETRY_SOON = {"Retry-After": "2"}

_STATUSES = {
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.StaleRevision: 412,
}
_log = logging.getLogger(__name__)


class FieldError(Model):
    field: str
    """A path in the body, such as `segments[1].price`, or a parameter; empty for the whole body."""
    message: str
    value: str | int | float | bool | None
    sheet: str | None = None
    """With `row` and `column`, given only for a fault in a spreadsheet. Null in CSV."""
    row: int | None = None
    """From 1, as a spreadsheet shows it."""
    column: str | None = None
    """Its letters, such as `C`."""


class Problem(Model):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldError] = []


#: For a route's `responses`.
DOCUMENTED = {"model": Problem, "description": "A problem document"}


def answer_errors_as_problems(app: FastAPI) -> None:
    """Any other error is a fault of ours, which `RequestLog` logs and answers with 500."""
    refusals = InputError, RequestValidationError, errors.Refusal, HTTPException, ClientDisconnect
    for kind in (*refusals, *OUTAGES, Overdue):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        return _bad_input(error.faults)
    if isinstance(error, RequestValidationError):
        # A location begins with "body", "query", "path" or "header".
        first = error.errors()[: MAX_FAULTS + 1]
        return _bad_input(faults_of({**one, "loc": one["loc"][1:]} for one in first))
    if isinstance(error, errors.Refusal):
        status = _STATUSES[type(error)]
        return problem(status, str(error), headers={"WWW-Authenticate": "Bearer"} if status == 401 else None)
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return problem(400, "The connection closed before the body ended.")
    _log.warning("The database is unavailable: %s", error)
    return problem(503, "The database is unavailable; try again.", headers=RETRY_SOON)


def _bad_input(faults: Sequence[Fault]) -> Response:
    others = f"at least {MAX_FAULTS}" if len(faults) > MAX_FAULTS else len(faults) - 1
    more = f" (and {others} more)" if others else ""
    return problem(422, f"{faults[0]}{more}", faults[:MAX_FAULTS])


def problem(
    status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    content = document.model_dump() | {"errors": [_described(fault) for fault in faults]}
    return Response(json.dumps(content), status, headers, MEDIA_TYPE)


def _described(fault: Fault) -> dict[str, object]:
    error = FieldError(field=fault.field, message=fault.message, value=fault.value).model_dump(
        exclude_unset=True
    )
    if isinstance(fault, CellFault):
        error |= {"sheet": fault.place.sheet, "row": fault.place.row, "column": fault.place.letters}
    return error
