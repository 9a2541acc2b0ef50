"""What pages depend on: the session, then the form's token, then the role; and how they answer."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute

from gridclear.app.console import sessions
from gridclear.app.console.templating import environment
from gridclear.app.store.access import Role
from gridclear.app.web.calls import Call

HOME = "/console"


def new_router() -> APIRouter:
    """For pages that need a session. Their paths are given without `/console`."""
    return APIRouter(prefix=HOME, route_class=_SignedInRoute, include_in_schema=False)


class _SignedInRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_signed_in(request: Request) -> Response:
            await sessions.admit_session(request)
            try:
                if request.method not in ("GET", "HEAD"):
                    await sessions.check_csrf(request, sessions.SESSION)
                return await handle(request)
            finally:
                await request.close()

        return handle_signed_in


def _visit_by(*roles: Role) -> Any:
    async def visit(request: Request) -> Call:
        request.state.caller.require(*roles)
        return Call(request.state.caller, request.app.state.database)

    return Depends(visit)


Visitor = Annotated[Call, _visit_by("operator", "participant", "reader")]
MemberVisitor = Annotated[Call, _visit_by("operator", "participant")]
ParticipantVisitor = Annotated[Call, _visit_by("participant")]
OperatorVisitor = Annotated[Call, _visit_by("operator")]


def render(request: Request, template: str, /, *, status_code: int = 200, **context: Any) -> HTMLResponse:
    """Every template also gets `caller` (None before sign-in), `csrf` and the page's `path`."""
    state = request.scope.get("state", {})
    common = {"caller": state.get("caller"), "csrf": state.get("csrf", ""), "path": request.scope["path"]}
    return HTMLResponse(environment.get_template(template).render(common | context), status_code)


def see_other(path: str) -> RedirectResponse:
    """The answer to a form, so that reloading the next page sends nothing again."""
    return RedirectResponse(path, 303)
