"""What happens to every request before its route sees it: the key is checked, and then the body is read."""

from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response, Security
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer

from app.api.problems import Problem
from app.formats.json_files import load_json
from app.store.access import Caller
from app.store.errors import Unauthenticated
from app.store.keys import authenticate

_bearer = HTTPBearer(
    scheme_name="key", description="A key from `gridclear keys` or `POST /v1/keys`.", auto_error=False
)


def new_router(tag: str) -> APIRouter:
    problem = {"model": Problem, "description": "A problem document"}
    return APIRouter(
        prefix="/v1",
        tags=[tag],
        route_class=_KeyedRoute,
        dependencies=[Security(_bearer)],
        responses={"4XX": problem, "503": problem},
        generate_unique_id_function=lambda route: route.name,
    )


class _ParsedRequest(Request):
    document: Any

    async def json(self) -> Any:
        return self.document


class _KeyedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handle_keyed(original: Request) -> Response:
            request = _ParsedRequest(original.scope, original.receive)
            credentials = await _bearer(request)
            if credentials is None:
                raise Unauthenticated("Send a key in the header `Authorization: Bearer KEY`.")
            request.state.caller = await run_in_threadpool(_caller, request, credentials.credentials)
            if self.body_field is not None and (body := await request.body()):
                media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
                if media_type != "application/json":
                    raise HTTPException(415, "Send JSON, with the header `Content-Type: application/json`.")
                request.document = await run_in_threadpool(load_json, body)
            return await handle(request)

        return handle_keyed


def _caller(request: Request, secret: str) -> Caller:
    with request.app.state.database.read() as tx:
        return authenticate(tx, secret)
