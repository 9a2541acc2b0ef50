"""The routes for probes and scrapers. They take no key, and show nothing of any market."""

import asyncio
from typing import Any, Literal

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from gridclear.app.market.fields import Model
from gridclear.app.store.sql.postgres import BRIEF_SECONDS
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
async def check_ready(request: Request) -> Health:
    """Requests get their turn, and the database answers, takes writes and has this release's tables."""
    state = request.app.state
    seconds = min(BRIEF_SECONDS, state.settings.database_timeout_seconds)
    try:
        async with asyncio.timeout(seconds):
            # The probe queues wherever a request does.
            await state.key_checks.run(lambda: check_schema(state.database, writable=True))
            await state.submissions.run(lambda: None)
            await run_in_threadpool(lambda: None)
    except TimeoutError:
        raise HTTPException(503, f"Not ready: requests wait for over {seconds:g} s.", RETRY_SOON) from None
    except SchemaError as error:
        raise HTTPException(503, f"Not ready: {error}.", RETRY_SOON) from None
    return Health(status="ok")


@router.get("/metrics", response_class=Response, responses=_AS_TEXT)
def get_metrics(request: Request) -> Response:
    """Requests and jobs, for Prometheus."""
    return Response(request.app.state.metrics.render(request.app.routes), media_type=CONTENT_TYPE_PLAIN_0_0_4)
