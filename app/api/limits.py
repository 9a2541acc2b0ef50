"""The limits on a request's size and on a key's rate. They hold for every route, whatever its body's type."""

import math
from collections.abc import Callable, Hashable
from time import monotonic

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridclear.app.settings import Settings

#: Room for a sign-in form.
MAX_KEYLESS_BYTES = 16_000
#: A key that has been idle may send this many seconds' worth of requests at once.
BURST_SECONDS = 2


class BodyLimit:
    """Refuses a body with 413 as it is read. The limit follows `request.state.caller` at that moment.

    Starlette's own limit is one size for all callers, and answers in plain text.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app = app
        self.operator_bytes = round(settings.max_operator_body_mb * 1e6)
        self.others_bytes = round(settings.max_body_mb * 1e6)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)
        declared, received = int(headers.get("content-length", 0)), 0
        # The server drains what a route leaves unread, so that a client that is still sending gets
        # its answer. Only a body that may never end is cut off by closing the connection.
        endless = "transfer-encoding" in headers or declared > max(self.operator_bytes, self.others_bytes)

        async def receive_within_limit() -> Message:
            nonlocal received, endless
            self._check(scope, declared)
            message = await receive()
            received += len(message.get("body", b""))
            self._check(scope, received)
            endless = endless and message.get("more_body", False)
            return message

        async def send_or_hang_up(message: Message) -> None:
            if endless and message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), (b"connection", b"close")]
            await send(message)

        return await self.app(scope, receive_within_limit, send_or_hang_up)

    def _check(self, scope: Scope, size_bytes: int) -> None:
        caller = scope.get("state", {}).get("caller")
        if caller is None:
            most, whom = MAX_KEYLESS_BYTES, "without a key"
        else:
            most = self.operator_bytes if caller.role == "operator" else self.others_bytes
            whom = f"for the role {caller.role}"
        if size_bytes > most:
            raise HTTPException(413, f"The body is larger than {most:,} bytes, the limit {whom}.")


class RateLimit:
    """A token bucket for each key. Only the event loop uses it, so it needs no lock."""

    def __init__(self, per_second: float, clock: Callable[[], float] = monotonic) -> None:
        self._per_second, self._clock = per_second, clock
        self._burst = max(1.0, per_second * BURST_SECONDS)
        self._buckets: dict[Hashable, tuple[float, float]] = {}

    def take(self, key: Hashable) -> None:
        """Count one request, or refuse it with 429. A refused request is not counted."""
        moment = self._clock()
        tokens, counted_at = self._buckets.get(key, (self._burst, moment))
        tokens = min(self._burst, tokens + (moment - counted_at) * self._per_second)
        if tokens < 1:
            wait_seconds = math.ceil((1 - tokens) / self._per_second)
            cause = f"This key has passed its limit of {self._per_second:g} requests a second; slow down."
            raise HTTPException(429, cause, {"Retry-After": str(wait_seconds)})
        self._buckets[key] = tokens - 1, moment

    def forget(self, key: Hashable) -> None:
        self._buckets.pop(key, None)
