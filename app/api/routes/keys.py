from typing import Annotated

from fastapi import Response

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.market.fields import Id
from gridclear.app.store.credentials import keys
from gridclear.app.store.credentials.keys import IssuedKey, Key, NewKey
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import Operator, OperatorPost, Paged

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
