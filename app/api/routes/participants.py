from typing import Annotated

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.store.registry import participants
from gridclear.app.store.registry.participants import NewParticipant, Participant
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import Member, OperatorPost, Paged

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
