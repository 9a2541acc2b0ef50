"""Listing and registering participants."""

from fastapi import Request, Response

from gridclear.app.console.forms import Fields
from gridclear.app.console.listings import Searched
from gridclear.app.console.pages import HOME, OperatorVisitor, new_router, render, see_other
from gridclear.app.console.templating import segment
from gridclear.app.market.case import id_order
from gridclear.app.market.parsing import parse
from gridclear.app.store.overviews.registry_overview import participant_overviews
from gridclear.app.store.registry.participants import NewParticipant, Participant, register_participant

router = new_router()


@router.get("/participants")
def participants_page(request: Request, call: OperatorVisitor, search: Searched) -> Response:
    rows = sorted(call.read(participant_overviews), key=lambda one: id_order(one.id))
    listing = search.among(rows, lambda one: (one.id, one.name or ""))
    return render(request, "setup/participants.html", listing=listing)


@router.post("/participants")
def register(call: OperatorVisitor, fields: Fields) -> Response:
    new = parse(NewParticipant, fields)
    call.write(Participant, lambda tx, who: register_participant(tx, who, new))
    return see_other(f"{HOME}/participants?q={segment(new.id)}")
