"""The browser's side of a session: its cookie, and the token that shows that a form is one of ours."""

import hashlib
import hmac
import secrets

from fastapi import Request, Response

from gridclear.app.store.credentials import sessions
from gridclear.app.store.errors import Forbidden, Unauthenticated

SESSION = "gridclear_session"
#: Stands in for a session while the sign-in form is filled in.
SIGN_IN = "gridclear_sign_in"


async def admit_session(request: Request) -> None:
    """As `admit` does for a key. A key's sessions and its calls to the API share one rate."""
    token = read_cookie(request, SESSION)
    if not token:
        raise Unauthenticated("Sign in to see this page.")
    state = request.app.state
    session = await state.key_checks.run(lambda: sessions.find_session(state.database, token))
    request.state.caller, request.state.csrf = session.caller, csrf_token(token)
    state.rates.take(session.key_digest)


def csrf_token(cookie: str) -> str:
    """Only a page that was served to the cookie's holder has it, and it does not give the cookie away."""
    return hmac.new(cookie.encode(), b"csrf", hashlib.sha256).hexdigest()


async def check_csrf(request: Request, cookie_name: str) -> None:
    cookie, sent = read_cookie(request, cookie_name), (await request.form()).get("csrf")
    # Another port of this host can set our cookies, and so know the token. The browser tells on it.
    ours = request.headers.get("sec-fetch-site", "same-origin") in ("same-origin", "none")
    matches = isinstance(sent, str) and sent.isascii() and secrets.compare_digest(sent, csrf_token(cookie))
    if not (cookie and ours and matches):
        raise Forbidden(
            "This form has expired or came from another site, so nothing was done. "
            "Allow cookies, open the page again and repeat the step."
        )


def read_cookie(request: Request, name: str) -> str:
    return request.cookies.get(_full_name(request, name), "")


def set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    """It lasts until the browser closes. An empty value deletes it."""
    response.set_cookie(
        _full_name(request, name),
        value,
        max_age=None if value else 0,
        httponly=True,
        samesite="lax",
        secure=_is_https(request),
    )


def _full_name(request: Request, name: str) -> str:
    # A browser takes a cookie with this prefix from this very host alone.
    return f"__Host-{name}" if _is_https(request) else name


def _is_https(request: Request) -> bool:
    # The header needs no trusted proxy: whoever forges it only makes their own cookie stricter.
    forwarded = request.headers.get("x-forwarded-proto", "").partition(",")[0].strip().lower()
    return "https" in (request.scope["scheme"], forwarded)
