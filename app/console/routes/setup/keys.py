"""Issuing and revoking keys."""

from fastapi import Request, Response

from gridclear.app.console.forms import Fields, with_moment
from gridclear.app.console.listings import Search, Searched
from gridclear.app.console.pages import HOME, OperatorVisitor, new_router, render, see_other
from gridclear.app.market.case import id_order
from gridclear.app.market.fields import MAX_ITEMS, Id
from gridclear.app.market.parsing import parse
from gridclear.app.store.credentials import keys
from gridclear.app.store.credentials.keys import IssuedKey, Key, NewKey
from gridclear.app.store.errors import Conflict
from gridclear.app.store.registry.participants import participant_ids
from gridclear.app.store.sql.database import now
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import Call

router = new_router()


@router.get("/keys")
def keys_page(request: Request, call: OperatorVisitor, search: Searched, participant: str = "") -> Response:
    return _page(request, call, search, participant)


@router.post("/keys")
def issue_key(request: Request, call: OperatorVisitor, fields: Fields) -> Response:
    """The answer is the page itself, as the secret is kept nowhere that a redirect could fetch it from."""
    new = parse(NewKey, with_moment(fields, "expires_at", "UTC"))
    return _page(
        request, call, Search(), issued=call.write(IssuedKey, lambda tx, who: keys.issue_key(tx, who, new))
    )


@router.post("/keys/{key_id}/revoke")
def revoke_key(call: OperatorVisitor, key_id: Id) -> Response:
    if key_id == call.caller.key_id:
        raise Conflict("You are signed in with this key. Sign in with another operator's key to revoke it.")
    call.write(Key, lambda tx, who: keys.revoke_key(tx, who, key_id))
    return see_other(f"{HOME}/keys")


def _page(
    request: Request, call: Call, search: Search, participant: str = "", issued: IssuedKey | None = None
) -> Response:
    with call.database.read() as tx:
        found = keys.list_keys(tx, call.caller, Window(limit=MAX_ITEMS)).items
        names, moment = sorted(participant_ids(tx), key=id_order), now(tx)
    found.sort(key=lambda key: (key.revoked_at is not None, -key.created_at.timestamp()))
    return render(
        request,
        "setup/keys.html",
        listing=search.among(found, lambda key: (key.id, key.role, key.participant or "", key.label or "")),
        names=names,
        participant=participant,
        now=moment,
        issued=issued,
    )
