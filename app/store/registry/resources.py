"""Who owns what, and where: so that nobody can offer another's plant, or an invented one."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.case import SHARED_ID
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Id, Model, ParticipantId, PositiveMw
from gridclear.app.market.kinds import COLLECTIONS, RESOURCE_KINDS, ResourceKind
from gridclear.app.market.registered_limits import RegisteredLimits
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note, note_many
from gridclear.app.store.bidding.revisions import open_market_with
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.registry.networks import hold_network, known_buses
from gridclear.app.store.registry.participants import NOT_REGISTERED, unregistered
from gridclear.app.store.sql.database import among, equal_to, lock, upsert
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import resources


class Resource(Model):
    network: Id
    id: Id
    """The id of its offers, bids or declarations."""
    kind: ResourceKind
    participant: ParticipantId
    bus: Id
    capacity_mw: PositiveMw | None = None
    """The most MW that a submission for it may name, in either direction; no limit by default."""
    limits: RegisteredLimits | None = None
    """For a thermal unit: bounds on what its offers may state."""


_SHOWN = [resources.c[name] for name in Resource.model_fields]
_COLLECTION = sa.select(*_SHOWN).where(
    resources.c.network == sa.bindparam("network"), resources.c.collection == sa.bindparam("collection")
)
_ONE = _COLLECTION.where(resources.c.id == sa.bindparam("id"))


def register_resource(tx: Connection, caller: Caller, resource: Resource) -> Resource:
    caller.require("operator")
    hold_network(tx, resource.network)
    faults = []
    if unregistered(tx, {resource.participant}):
        faults.append(Fault(("participant",), NOT_REGISTERED, resource.participant))
    if not known_buses(tx, resource.network, {resource.bus}):
        faults.append(Fault(("bus",), "is not a bus of the network", resource.bus))
    if resource.limits is not None and resource.kind != "thermal":
        faults.append(Fault(("limits",), f"are for a thermal unit, and this one's kind is {resource.kind}"))
    faults += _shared_id_faults(tx, resource)
    if faults:
        raise InputError(faults)
    if not add_resources(tx, caller, [resource]):
        raise Conflict(
            f"The resource {resource.id!r} is registered on this network already; delete it first."
        )
    return resource


def delete_resource(
    tx: Connection, caller: Caller, network_id: str, kind: ResourceKind, resource_id: str
) -> Resource:
    """End the right to submit for a resource. Its current submissions count until they are withdrawn."""
    caller.require("operator")
    found = resources.delete().where(*equal_to(resources, network=network_id, kind=kind, id=resource_id))
    row = tx.execute(found.returning(*_SHOWN)).mappings().first()
    if row is None:
        raise NotFound(f"There is no {kind} resource {resource_id!r} on the network {network_id!r}.")
    note(tx, caller, "resource.delete", resource_id, **_detail(row))
    return Resource.model_validate(row)


def list_resources(
    tx: Connection, caller: Caller, window: Window, network: str | None = None, participant: str | None = None
) -> Page[Resource]:
    caller.require("operator", "participant")
    filters = equal_to(resources, network=network, participant=participant)
    query = sa.select(resources).where(caller.visible(resources.c.participant), *filters)
    return read_page(tx, query, list(resources.primary_key), window, _resource)


def add_resources(tx: Connection, caller: Caller, new: list[Resource]) -> int:
    """Add those that are not there yet, and count them."""
    rows = [one.model_dump() | {"collection": RESOURCE_KINDS[one.kind].collection} for one in new]
    insert = upsert(tx, resources).on_conflict_do_nothing().returning(*_SHOWN)
    added = tx.execute(insert, rows).mappings().all() if rows else []
    note_many(tx, caller, None, [("resource.register", row["id"], _detail(row)) for row in added])
    return len(added)


def find_resources(tx: Connection, network_id: str, collection: str, ids: set[str]) -> dict[str, Resource]:
    which = {"network": network_id, "collection": collection}
    if len(ids) == 1:
        rows = tx.execute(_ONE, which | {"id": min(ids)})
    else:
        rows = tx.execute(_COLLECTION.where(among(resources.c.id, ids)), which)
    return {row["id"]: _resource(row) for row in rows.mappings().all()}


def own_resources(tx: Connection, caller: Caller, network_id: str) -> list[tuple[str, Resource]]:
    """A participant's resources on a network, each with its collection."""
    caller.require("participant")
    query = sa.select(resources).where(
        resources.c.network == network_id, caller.visible(resources.c.participant)
    )
    rows = sorted(tx.execute(query).mappings(), key=lambda row: COLLECTIONS.index(row["collection"]))
    return [(row["collection"], _resource(row)) for row in rows]


def _shared_id_faults(tx: Connection, resource: Resource) -> list[Fault]:
    """A market with both would be no valid case, and once its gate had closed nobody could mend it."""
    other = {"offers": "bids", "bids": "offers"}.get(RESOURCE_KINDS[resource.kind].collection)
    if other is None:
        return []
    # Held until the commit, so that the two halves of a clash cannot pass each other.
    lock(tx, f"resources of {resource.participant}")
    clash = {"collection": other, "id": resource.id, "participant": resource.participant}
    if tx.scalar(sa.select(sa.exists().where(*equal_to(resources, network=resource.network, **clash)))):
        return [Fault(("id",), SHARED_ID, resource.id)]
    # A submission outlives its resource.
    if market_id := open_market_with(tx, resource.network, **clash):
        cause = f"{SHARED_ID}; withdraw it from the {other} of the open market {market_id!r} first"
        return [Fault(("id",), cause, resource.id)]
    return []


def _detail(row: sa.RowMapping) -> dict[str, Any]:
    return {name: row[name] for name in Resource.model_fields if name != "id"}


def _resource(row: sa.RowMapping) -> Resource:
    return Resource(**{name: row[name] for name in Resource.model_fields})
