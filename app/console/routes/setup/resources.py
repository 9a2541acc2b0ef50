"""Networks, and the resources that are registered on each, with their limits."""

from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Query, Request, Response
from sqlalchemy import Connection

from gridclear.app.console.forms import Fields
from gridclear.app.console.inputs import filled_in, inputs_of
from gridclear.app.console.listings import Searched
from gridclear.app.console.pages import HOME, OperatorVisitor, new_router, render, see_other
from gridclear.app.market.case import id_order
from gridclear.app.market.fields import Id
from gridclear.app.market.kinds import RESOURCE_KINDS, ResourceKind
from gridclear.app.market.parsing import parse
from gridclear.app.market.registered_limits import Bounds, RegisteredLimits
from gridclear.app.store.access import Caller
from gridclear.app.store.errors import NotFound
from gridclear.app.store.overviews.registry_overview import NetworkOverview, bus_ids, network_overviews
from gridclear.app.store.registry import resources
from gridclear.app.store.registry.participants import participant_ids
from gridclear.app.store.registry.resources import Resource
from gridclear.app.store.sql.paging import Page, Window, all_rows

router = new_router()


@router.get("/networks")
def networks_page(request: Request, call: OperatorVisitor, search: Searched) -> Response:
    listing = search.among(call.read(network_overviews), lambda one: (one.id, one.title))
    return render(request, "setup/networks.html", listing=listing)


@router.get("/resources")
def resources_page(request: Request, call: OperatorVisitor, network: Id, search: Searched) -> Response:
    def read(part: Window) -> Page[Resource]:
        return call.read(lambda tx, who: resources.list_resources(tx, who, part, network))

    found = call.read(lambda tx, who: _network(tx, who, network))
    rows = sorted(all_rows(read(Window()), read), key=lambda one: id_order(one.id))
    listing = search.among(rows, lambda one: (one.id, one.participant, one.bus, one.kind))
    return render(request, "setup/resources.html", network=found, listing=listing)


@router.get("/resource")
def resource_page(
    request: Request,
    call: OperatorVisitor,
    network: Id,
    kind: ResourceKind = "thermal",
    resource_id: Annotated[Id | None, Query(alias="id")] = None,
) -> Response:
    """Without an id, the form registers a new one."""
    with call.database.read() as tx:
        found, resource = _network(tx, call.caller, network), None
        if resource_id is not None:
            collection = RESOURCE_KINDS[kind].collection
            resource = resources.find_resources(tx, network, collection, {resource_id}).get(resource_id)
            if resource is None:
                raise NotFound(f"There is no {kind} resource {resource_id!r} on the network {network!r}.")
        names, buses = participant_ids(tx), bus_ids(tx, call.caller, network)
    limits = resource.limits if resource and resource.limits else RegisteredLimits()
    return render(
        request,
        "setup/resource.html",
        network=found,
        resource=resource,
        kinds=list(RESOURCE_KINDS),
        names=sorted(names, key=id_order),
        buses=sorted(buses, key=id_order),
        capacity=inputs_of(Resource, dict(resource or {}))["capacity_mw"],
        limits={name: inputs_of(Bounds, dict(bounds or {}), f"limits.{name}.") for name, bounds in limits},
    )


@router.post("/resource")
def save_resource(call: OperatorVisitor, fields: Fields) -> Response:
    given: dict[str, Any] = filled_in(Resource, fields)
    limits = {name: filled_in(Bounds, fields, f"limits.{name}.") for name in RegisteredLimits.model_fields}
    given["limits"] = {name: bounds for name, bounds in limits.items() if bounds} or None
    resource, action = parse(Resource, given), fields.get("action")

    def save(tx: Connection, who: Caller) -> Resource:
        # A change is a deletion and a registration. They commit together, so a refusal loses nothing.
        if action in ("change", "delete"):
            resources.delete_resource(tx, who, resource.network, resource.kind, resource.id)
        return resource if action == "delete" else resources.register_resource(tx, who, resource)

    call.write(Resource, save)
    shown = {"network": resource.network, "q": "" if action == "delete" else resource.id}
    return see_other(f"{HOME}/resources?{urlencode(shown)}")


def _network(tx: Connection, caller: Caller, network_id: str) -> NetworkOverview:
    for one in network_overviews(tx, caller):
        if one.id == network_id:
            return one
    raise NotFound(f"There is no network {network_id!r}.")
