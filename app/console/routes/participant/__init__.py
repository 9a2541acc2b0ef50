"""The pages of participants and readers: submissions, and what is published."""

from fastapi import APIRouter

from gridclear.app.console.routes.participant import awards, prices, statements, submission, upload, why

router = APIRouter()
for _routes in (upload, submission, prices, why, awards, statements):
    router.include_router(_routes.router)
