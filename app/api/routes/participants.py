from typing import Annotated

from gridclear.app.api import examples
from gridclear.app.api.calls import Member, OperatorPost, Paged
from gridclear.app.api.routing import new_router
from gridclear.app.store import participants
from gridclear.app.store.paging import Page
from gridclear.app.store.participants import NewParticipant, Participant

router = new_router("participants")


@router.post("/participants", status_code=201)
def register_participant(
    call: OperatorPost,
    new: Annotated[NewParticipant, examples.body(firm={"id": "acme", "name": "Acme Power"})],
) -> Participant:
    return call.write(Participant, lambda tx, who: participants.register_participant(tx, who, new))


@router.get("/participants")
def list_participants(call: Member, window: Paged) -> Page[Participant]:
    """A participant sees itself alone."""
    return call.read(lambda tx, who: participants.list_participants(tx, who, window))
