"""What happens to every request before its route sees it: the key, then the role, and only then the body."""

from collections.abc import Awaitable, Callable, Coroutine, Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response, Security
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer

from gridclear.app.api.large_bodies import BodyParser
from gridclear.app.formats.json_files import load_json
from gridclear.app.store.access import Role
from gridclear.app.store.errors import Unauthenticated
from gridclear.app.web.admission import admit
from gridclear.app.web.calls import CallBy
from gridclear.app.web.problems import DOCUMENTED

# A body up to this size is checked on the event loop, where it costs less than a thread would.
_INLINE_BYTES = 8_000

_bearer = HTTPBearer(
    scheme_name="key", description="A key from `gridclear keys` or `POST /v1/keys`.", auto_error=False
)


def new_router(tag: str) -> APIRouter:
    return APIRouter(
        prefix="/v1",
        tags=[tag],
        route_class=_KeyedRoute,
        dependencies=[Security(_bearer)],
        responses={"4XX": DOCUMENTED, "503": DOCUMENTED},
        generate_unique_id_function=lambda route: route.name,
    )


async def _file(request: Request) -> bytes:
    return await request.body()


#: A file as the raw body, whatever its Content-Type. It is read after the key and the role are checked.
FileBody = Annotated[bytes, Depends(_file)]


def file_examples(**texts: str) -> dict[str, Any]:
    """For the `openapi_extra` of a route that takes a `FileBody`: files that it accepts, by name."""
    content = {
        "schema": {"type": "string", "format": "binary"},
        "examples": {name: {"value": text} for name, text in texts.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/octet-stream": content}}}


class _ParsedRequest(Request):
    document: Any

    async def json(self) -> Any:
        return self.document


class _KeyedRoute(APIRoute):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        if any(inner.call is _file for inner in self.dependant.dependencies):
            self.openapi_extra = file_examples() | (self.openapi_extra or {})

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()
        parser = None if self.body_field is None else BodyParser(self.body_field.field_info)
        roles = list(roles_of(self.dependant))

        async def handle_keyed(original: Request) -> Response:
            request = _ParsedRequest(original.scope, original.receive)
            credentials = await _bearer(request)
            if credentials is None:
                raise Unauthenticated("Send a key in the header `Authorization: Bearer KEY`.")
            caller = await admit(request, credentials.credentials)
            caller.require(*roles)
            if parser is not None and (body := await request.body()):
                media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
                if media_type != "application/json":
                    raise HTTPException(415, "Send JSON, with the header `Content-Type: application/json`.")
                small = len(body) <= _INLINE_BYTES
                request.document = load_json(body) if small else await run_in_threadpool(parser.parse, body)
            return await handle(request)

        return handle_keyed


def roles_of(dependant: Dependant) -> Iterator[Role]:
    """The roles that a route's `call` names. A route that names none lets nobody in."""
    if isinstance(dependant.call, CallBy):
        yield from dependant.call.roles
    for inner in dependant.dependencies:
        yield from roles_of(inner)
