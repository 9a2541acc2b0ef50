"""The routes for probes and scrapers. They take no key, and show nothing of any market."""

from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from gridclear.app.market.fields import Model
from gridclear.app.store.sql.schema import SchemaError, check_schema
from gridclear.app.web.problems import DOCUMENTED, RETRY_SOON

router = APIRouter(tags=["monitoring"], generate_unique_id_function=lambda route: route.name)
_AS_TEXT: dict[int | str, dict[str, Any]] = {200: {"content": {"text/plain": {"schema": {"type": "string"}}}}}


class Health(Model):
    status: Literal["ok"]


@router.get("/health/live")
async def check_live() -> Health:
    """The process answers. The database is not asked."""
    return Health(status="ok")


@router.get("/health/ready", responses={"503": DOCUMENTED})
def check_ready(request: Request) -> Health:
    """The database answers, and has this release's tables."""
    try:
        check_schema(request.app.state.database)
    except SchemaError as error:
        raise HTTPException(503, f"Not ready: {error}.", RETRY_SOON) from None
    return Health(status="ok")


@router.get("/metrics", response_class=Response, responses=_AS_TEXT)
def get_metrics(request: Request) -> Response:
    """Requests and jobs, for Prometheus."""
    return Response(request.app.state.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
