from typing import Annotated

from fastapi import Path, Query

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.market.fields import Id
from gridclear.app.market.kinds import ResourceKind
from gridclear.app.store.registry import resources
from gridclear.app.store.registry.resources import Resource
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import Member, Operator, OperatorPost, Paged

router = new_router("resources")


@router.post("/resources", status_code=201)
def register_resource(
    call: OperatorPost, resource: Annotated[Resource, examples.body(**examples.RESOURCES)]
) -> Resource:
    """Let a participant submit for a plant, a demand or an uncertainty, in every market on a network."""
    return call.write(Resource, lambda tx, who: resources.register_resource(tx, who, resource))


@router.get("/resources")
def list_resources(
    call: Member, window: Paged, network: Id | None = None, participant: Id | None = None
) -> Page[Resource]:
    """A participant sees its own alone."""
    return call.read(lambda tx, who: resources.list_resources(tx, who, window, network, participant))


@router.delete("/resources/{kind}/{resource_id:path}")
def delete_resource(
    call: Operator,
    kind: Annotated[ResourceKind, Path(examples=["thermal"])],
    resource_id: Annotated[Id, Path(examples=["G1"])],
    network: Annotated[Id, Query(examples=["two-bus"])],
) -> Resource:
    """Its current submissions count until they are withdrawn."""
    return call.write(
        Resource, lambda tx, who: resources.delete_resource(tx, who, network, kind, resource_id)
    )
