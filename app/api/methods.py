"""HEAD wherever there is GET, and an `Allow` header that is complete."""

from fastapi.routing import iter_route_contexts
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class Methods:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_with_allow(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] == 405:
                MutableHeaders(scope=message)["Allow"] = ", ".join(_allowed(scope))
            await send(message)

        if scope["method"] != "HEAD":
            return await self.app(scope, receive, send_with_allow)
        # The web server leaves the body out, as its own scope still says HEAD.
        as_get = {**scope, "method": "GET"}
        try:
            return await self.app(as_get, receive, send_with_allow)
        finally:
            scope.update(as_get, method="HEAD")


def _allowed(scope: Scope) -> list[str]:
    """Each method of a path is a route of its own, and the router names only the first that it meets."""
    methods: set[str] = set()
    for route in iter_route_contexts(scope["app"].routes):
        if route.methods and route.path_regex.match(scope["path"]):
            methods |= route.methods
    # What no route matches is a static file.
    methods = methods or {"GET"}
    return sorted(methods | {"HEAD"} if "GET" in methods else methods)
