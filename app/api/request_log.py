"""Each request's id, its one line in the log, and its count in the metrics."""

import logging
import re
import secrets
from contextvars import ContextVar
from http import HTTPMethod
from time import perf_counter
from typing import Any

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridclear.app.api.metrics import UNMATCHED, Metrics
from gridclear.app.web.problems import problem

_METHODS = frozenset(HTTPMethod)
_LOGGED_IDS = ("market_id", "clearing_id", "study_id")
# Long enough for a UUID, and too short for a key.
_GIVEN_ID = re.compile(r"[A-Za-z0-9._-]{1,40}")

_request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_log = logging.getLogger("gridclear.app.api.requests")


class RequestLog:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if _GIVEN_ID.fullmatch(given) else secrets.token_hex(12)
        status, began = 0, perf_counter()
        ended = None

        async def send_with_id(message: Message) -> None:
            nonlocal status, ended
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", request_id.encode())]
            await send(message)
            ended = perf_counter()

        token = _request_id.set(request_id)
        try:
            await self.app(scope, receive, send_with_id)
        except Exception:
            _log.exception("The request failed.")
            # An answer that has begun is left unfinished, and so the server closes the connection.
            begun, status = bool(status), 500
            if not begun:
                cause = f"The service failed; its log has the cause, under the request id {request_id}."
                await problem(500, cause)(scope, receive, send_with_id)
        finally:
            self._record(scope, request_id, status or 500, (ended or perf_counter()) - began)
            _request_id.reset(token)

    def _record(self, scope: Scope, request_id: str, status: int, seconds: float) -> None:
        """The route's template stands for the path and the query, where a caller may have put a key."""
        method = scope["method"] if scope["method"] in _METHODS else "OTHER"
        route = getattr(scope.get("route"), "path_format", UNMATCHED)
        self.metrics.count_request(method, route, status, seconds)
        if not _log.isEnabledFor(logging.INFO):
            return
        fields: dict[str, Any] = {"request_id": request_id, "method": method, "route": route}
        fields |= {"status": status, "duration_ms": round(seconds * 1000, 1)}
        state = scope.get("state", {})
        if "caller" in state:
            fields["key_id"] = state["caller"].key_id
        if status < 400:
            # These name things that exist. A route that makes one puts its id in the request's state.
            named = scope.get("path_params", {}) | state
            fields |= {name: named[name] for name in _LOGGED_IDS if name in named}
        _log.info("%s %s %d", method, route, status, extra=fields)


def name_requests_in_logs() -> None:
    """Have this process's log handlers add the request's id to whatever is logged during a request."""
    for handler in logging.getLogger().handlers:
        handler.addFilter(_add_request_id)


def _add_request_id(record: logging.LogRecord) -> bool:
    if (request_id := _request_id.get()) is not None:
        record.__dict__.setdefault("request_id", request_id)
    return True
