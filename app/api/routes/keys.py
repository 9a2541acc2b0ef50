from typing import Annotated

from fastapi import Response

from app.api import examples
from app.api.calls import Operator, OperatorPost, Paged
from app.api.routing import new_router
from app.market.fields import Id
from app.store import keys
from app.store.keys import IssuedKey, Key, NewKey
from app.store.paging import Page

router = new_router("keys")
_EXAMPLES = examples.body(
    participant={"role": "participant", "participant": "acme"}, reader={"role": "reader", "label": "billing"}
)


@router.post("/keys", status_code=201)
def issue_key(call: OperatorPost, new: Annotated[NewKey, _EXAMPLES], response: Response) -> IssuedKey:
    """The secret is in this answer and nowhere else."""
    response.headers["Cache-Control"] = "no-store"
    return call.write(IssuedKey, lambda tx, who: keys.issue_key(tx, who, new))


@router.get("/keys")
def list_keys(call: Operator, window: Paged) -> Page[Key]:
    return call.read(lambda tx, who: keys.list_keys(tx, who, window))


@router.delete("/keys/{key_id}")
def revoke_key(call: Operator, key_id: Id) -> Key:
    return call.write(Key, lambda tx, who: keys.revoke_key(tx, who, key_id))
