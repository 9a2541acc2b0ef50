"""One call over HTTP, sent again for as long as that is safe and may help."""

import ipaddress
import random
import re
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from gridclear.app.client.answers import Problem
from gridclear.app.client.errors import ApiError
from gridclear.app.market.errors import Fault, InputError

_M = TypeVar("_M", bound=BaseModel)

FIRST_PAUSE_SECONDS = 0.5
LONGEST_BACK_OFF_SECONDS = 30
#: Asked to stay away for longer than this, the client gives up and leaves the choice to its caller.
LONGEST_RETRY_AFTER_SECONDS = 120
_TRY_LATER = {429, 502, 503, 504}
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


class Connection:
    def __init__(
        self, url: str, key: str, attempts: int, timeout_seconds: float, transport: httpx.BaseTransport | None
    ) -> None:
        address = _address(url)
        key = key.strip()
        # httpx would refuse such a header too, but with the key in its message.
        if not re.fullmatch(r"[!-~]+", key):
            raise InputError([Fault(("key",), "is empty, or holds a character that no key has")])
        if attempts < 1:
            raise InputError([Fault(("attempts",), "must be at least 1", attempts)])
        self.url = str(address).rstrip("/").removesuffix("/v1")
        self._attempts = attempts
        self._http = httpx.Client(
            base_url=f"{self.url}/v1",
            headers={"Authorization": f"Bearer {key}"},
            timeout=httpx.Timeout(timeout_seconds, connect=min(timeout_seconds, 10)),
            transport=transport,
            # A proxy named in the environment could not reach this machine's loopback.
            trust_env=not _is_loopback(address.host),
        )

    def close(self) -> None:
        self._http.close()

    def call(
        self,
        shape: type[_M],
        method: str,
        path: Sequence[str],
        query: Mapping[str, Any] | None = None,
        body: bytes | None = None,
        media_type: str = "application/json",
    ) -> _M:
        """Only a POST is made safe to repeat. A call by any other method must be so by nature."""
        headers = {} if body is None else {"Content-Type": media_type}
        if method == "POST":
            headers["Idempotency-Key"] = uuid.uuid4().hex
        given = {name: value for name, value in (query or {}).items() if value is not None}
        target = "/".join(map(_segment, path))
        response = self._send(
            self._http.build_request(method, target, params=given, content=body, headers=headers)
        )
        try:
            return shape.model_validate_json(response.content, extra="ignore")
        except ValidationError as error:
            # Pydantic's own text quotes the answer, which may hold a new key.
            first = error.errors()[0]
            cause = f"the answer from {self.url} is not gridclear's: {Fault(first['loc'], first['msg'])}"
        raise _error(response, cause, may_have_acted=method != "GET")

    def _send(self, request: httpx.Request) -> httpx.Response:
        writes, in_doubt = request.method != "GET", False
        for attempt in range(1, self._attempts + 1):
            # The random part keeps clients that failed together from coming back together.
            longest = min(FIRST_PAUSE_SECONDS * 2 ** min(attempt - 1, 16), LONGEST_BACK_OFF_SECONDS)
            pause = longest * random.uniform(0.5, 1)
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                in_doubt |= writes and not isinstance(error, _NEVER_SENT)
                cause = (
                    f"no answer from {self.url} in attempt {attempt}: {str(error) or type(error).__name__}"
                )
                failure = ApiError(cause, may_have_acted=in_doubt)
            else:
                if response.is_success:
                    return response
                # A gateway, or the link to the database, can fail after the commit.
                in_doubt |= writes and response.is_server_error
                failure = _error(response, f"the answer from {self.url} is not gridclear's", in_doubt)
                asked = _retry_after_seconds(response)
                if response.status_code not in _TRY_LATER or asked > LONGEST_RETRY_AFTER_SECONDS:
                    break
                pause = max(pause, asked)
            if attempt < self._attempts:
                sleep(pause)
        raise failure


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        address = httpx.URL(url.strip())
        plain = not (address.userinfo or address.query or address.fragment)
        if plain and address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    # It is not quoted, since it may hold a password.
    cause = "must be like https://market.example.org or http://127.0.0.1:8000, with no password or query"
    raise InputError([Fault(("url",), cause)])


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return address.is_loopback or address.is_unspecified


def _segment(text: str) -> str:
    # Left as they are, "." and ".." would be read as steps along the path.
    return "%2E" * len(text) if text in (".", "..") else quote(text, safe="", errors="backslashreplace")


def _retry_after_seconds(response: httpx.Response) -> float:
    header = response.headers.get("Retry-After", "").strip()
    if header.isdecimal():
        return float(header)
    try:
        return (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds()
    except (TypeError, ValueError):
        return 0


def _error(response: httpx.Response, otherwise: str, may_have_acted: bool) -> ApiError:
    """The answer's problem document. Any other body, such as a proxy's page, is not quoted."""
    try:
        problem = Problem.model_validate_json(response.content)
    except ValidationError:
        problem = Problem(title=response.reason_phrase, detail=otherwise)
    return ApiError(
        **dict(problem),
        status=response.status_code,
        request_id=response.headers.get("X-Request-ID"),
        may_have_acted=may_have_acted,
    )
