"""What every answer of the console gets: its security headers, and errors as pages."""

import json
from urllib.parse import urlencode

from fastapi import Request, Response
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridclear.app.console.pages import HOME, render, see_other
from gridclear.app.web import problems

_HEADERS = {
    # Plotly writes its styles into the page, and draws a heat map as an image.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_TITLES = {
    403: "Not allowed",
    404: "Nothing here",
    409: "That cannot be done now",
    413: "Too large",
    422: "That could not be read",
    429: "Too much at once",
    500: "Something went wrong",
    503: "Not available just now",
}
_KEPT_HEADERS = ("allow", "connection", "retry-after", "x-request-id")


class Framing:
    """It wraps the API's own handlers, so a page refuses with the same status and words as a route."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not f"{scope['path']}/".startswith(f"{HOME}/"):
            return await self.app(scope, receive, send)
        refusal: Headers | None = None

        async def send_secured(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        async def send_as_page(message: Message) -> None:
            nonlocal refusal
            if refusal is not None:
                page = _page(Request(scope), problems.Problem(**json.loads(message["body"])))
                page.headers.update({name: refusal[name] for name in _KEPT_HEADERS if name in refusal})
                await page(scope, receive, send_secured)
            elif (headers := Headers(raw=message.get("headers", []))).get(
                "content-type"
            ) == problems.MEDIA_TYPE:
                refusal = headers
            else:
                await send_secured(message)

        return await self.app(scope, receive, send_as_page)


def _page(request: Request, problem: problems.Problem) -> Response:
    if problem.status != 401:
        title = _TITLES.get(problem.status, problem.title)
        return render(request, "error.html", status_code=problem.status, heading=title, problem=problem)
    parts = request.scope["raw_path"].partition(b"?")[0], request.scope["query_string"]
    wanted = b"?".join(filter(None, parts)).decode("latin-1")
    come_back = request.method == "GET" and wanted != HOME
    return see_other(f"{HOME}/sign-in" + (f"?{urlencode({'next': wanted})}" if come_back else ""))
