"""The operator's pages for what a market needs first: a network, participants, resources and keys."""

from fastapi import APIRouter

from gridclear.app.console.routes.setup import importing, keys, participants, resources

router = APIRouter()
for _routes in (importing, participants, resources, keys):
    router.include_router(_routes.router)
