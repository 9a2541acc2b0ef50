"""The pages of participants and readers: uploads, and what is published."""

from fastapi import APIRouter

from gridclear.app.console.routes.participant import awards, prices, statements, upload

router = APIRouter()
for _routes in (upload, prices, awards, statements):
    router.include_router(_routes.router)
