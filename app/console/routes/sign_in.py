"""Trading a key for a session, and ending one."""

import re
import secrets
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from gridclear.app.console import sessions
from gridclear.app.console.pages import HOME, Visitor, new_router, render, see_other
from gridclear.app.store.access import Caller
from gridclear.app.store.credentials.sessions import end_session, start_session
from gridclear.app.store.errors import Unauthenticated
from gridclear.app.store.sql.database import Database
from gridclear.app.web.admission import admit

open_router = APIRouter(prefix=HOME, include_in_schema=False)
router = new_router()

# Browsers read a backslash as a slash and `%2e` as a dot, and `/console/..` leaves the console.
_OUR_PAGE = re.compile(rf"{HOME}(/(?!(\.|%2[eE]){{1,2}}(/|\?|$))[\w.~%-]+)*(\?[!-~]*)?", re.ASCII)


@open_router.get("/sign-in")
def sign_in_form(request: Request, wanted: Annotated[str, Query(alias="next")] = HOME) -> Response:
    return _form(request, wanted)


@open_router.post("/sign-in")
async def sign_in(
    request: Request, key: Annotated[str, Form()] = "", wanted: Annotated[str, Form(alias="next")] = HOME
) -> Response:
    await sessions.check_csrf(request, sessions.SIGN_IN)
    try:
        caller = await admit(request, key.strip())
    except Unauthenticated as refusal:
        return _form(request, wanted, str(refusal))
    earlier = sessions.read_cookie(request, sessions.SESSION)
    token = await run_in_threadpool(_replace_session, request.app.state.database, caller, earlier)
    response = see_other(_within_console(wanted))
    sessions.set_cookie(request, response, sessions.SESSION, token)
    return response


@router.post("/sign-out")
def sign_out(request: Request, call: Visitor) -> Response:
    with call.database.write() as tx:
        end_session(tx, sessions.read_cookie(request, sessions.SESSION))
    response = see_other(f"{HOME}/sign-in")
    sessions.set_cookie(request, response, sessions.SESSION, "")
    return response


def _replace_session(database: Database, caller: Caller, earlier: str) -> str:
    with database.write() as tx:
        end_session(tx, earlier)
        return start_session(tx, caller)


def _form(request: Request, wanted: str, error: str | None = None) -> Response:
    # The cookie is kept, so that a form in another tab stays good.
    cookie = sessions.read_cookie(request, sessions.SIGN_IN)
    if not re.fullmatch(r"[0-9a-f]{64}", cookie):
        cookie = secrets.token_hex(32)
    response = render(
        request,
        "sign_in.html",
        status_code=403 if error else 200,
        csrf=sessions.csrf_token(cookie),
        wanted=_within_console(wanted),
        error=error,
    )
    sessions.set_cookie(request, response, sessions.SIGN_IN, cookie)
    return response


def _within_console(wanted: str) -> str:
    return wanted if _OUR_PAGE.fullmatch(wanted) else HOME
