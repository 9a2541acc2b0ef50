"""Networks. One never changes once a market uses it."""

import hashlib
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Id, Model
from gridclear.app.market.network import Network
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.sql.database import among, bulk_load, lock, now, upsert
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import buses, calendars, markets, networks, resources


class NewNetwork(Model):
    id: Id
    network: Network
    resources_from: Id | None = None
    """A network whose registered resources are copied to this one."""


class NetworkHead(Model):
    id: str
    created_at: datetime


class StoredNetwork(NetworkHead):
    network: Network


def register_network(tx: Connection, caller: Caller, new: NewNetwork) -> NetworkHead:
    caller.require("operator")
    if new.resources_from is not None:
        hold_network(tx, new.resources_from, field="resources_from")
    if not add_network(tx, caller, new):
        raise Conflict(f"The network {new.id!r} is registered already; choose another id.")
    if new.resources_from is not None:
        _require_resource_buses(tx, new.resources_from, new.network, at=("network", "buses"))
        columns = [sa.literal(new.id) if column.name == "network" else column for column in resources.c]
        copies = sa.select(*columns).where(resources.c.network == new.resources_from)
        tx.execute(resources.insert().from_select(resources.c.keys(), copies))
    return _head(tx, new.id)


def replace_network(tx: Connection, caller: Caller, network_id: str, network: Network) -> NetworkHead:
    caller.require("operator")
    lock(tx, f"network {network_id}")
    head = _head(tx, network_id)
    for user, table in (("market", markets), ("calendar", calendars)):
        if tx.scalar(sa.select(sa.exists().where(table.c.network == network_id))):
            raise Conflict(
                f"A {user} uses the network {network_id!r}, so it cannot change. "
                "Register a new one, with `resources_from` to keep the resources."
            )
    _require_resource_buses(tx, network_id, network, at=("buses",))
    tx.execute(networks.update().where(networks.c.id == network_id).values(content=network.model_dump()))
    tx.execute(buses.delete().where(buses.c.network == network_id))
    bulk_load(tx, buses, ((network_id, bus.id) for bus in network.buses))
    note(tx, caller, "network.replace", network_id, sha256=_digest(network))
    return head


def get_network(tx: Connection, caller: Caller, network_id: str) -> StoredNetwork:
    caller.require("operator")
    return StoredNetwork(**_head(tx, network_id).model_dump(), network=load_network(tx, network_id))


def list_networks(tx: Connection, caller: Caller, window: Window) -> Page[NetworkHead]:
    caller.require("operator")
    query = sa.select(networks.c.id, networks.c.created_at)
    return read_page(tx, query, [networks.c.id], window, NetworkHead.model_validate)


def add_network(tx: Connection, caller: Caller, new: NewNetwork) -> bool:
    """False if the id is taken."""
    insert = upsert(tx, networks).values(id=new.id, content=new.network.model_dump(), created_at=now(tx))
    if tx.scalar(insert.on_conflict_do_nothing().returning(networks.c.id)) is None:
        return False
    bulk_load(tx, buses, ((new.id, bus.id) for bus in new.network.buses))
    note(
        tx, caller, "network.register", new.id, sha256=_digest(new.network), resources_from=new.resources_from
    )
    return True


def hold_network(tx: Connection, network_id: str, field: str = "network") -> None:
    """Keep the network that an input's field names as it is, until the transaction ends."""
    lock(tx, f"network {network_id}", shared=True)
    if not tx.scalar(sa.select(sa.exists().where(networks.c.id == network_id))):
        raise InputError([Fault((field,), "is not a registered network; register it first", network_id)])


def load_network(tx: Connection, network_id: str) -> Network:
    return Network.model_validate(network_content(tx, network_id))


def network_content(tx: Connection, network_id: str) -> object:
    """As it is stored. Validating it takes far longer than reading it."""
    return tx.scalar(sa.select(networks.c.content).where(networks.c.id == network_id))


def known_buses(tx: Connection, network_id: str, ids: set[str]) -> set[str]:
    if not ids:
        return set()
    query = sa.select(buses.c.id).where(buses.c.network == network_id, among(buses.c.id, ids))
    return ids & set(tx.scalars(query))


def _digest(network: Network) -> str:
    return hashlib.sha256(network.model_dump_json(exclude_defaults=True).encode()).hexdigest()


def _head(tx: Connection, network_id: str) -> NetworkHead:
    created_at = tx.scalar(sa.select(networks.c.created_at).where(networks.c.id == network_id))
    if created_at is None:
        raise NotFound(f"There is no network {network_id!r}.")
    return NetworkHead(id=network_id, created_at=created_at)


def _require_resource_buses(tx: Connection, network_id: str, network: Network, at: tuple[str, ...]) -> None:
    used = set(tx.scalars(sa.select(resources.c.bus).where(resources.c.network == network_id)))
    if missing := sorted(used - {bus.id for bus in network.buses}):
        raise InputError(Fault(at, "lacks a bus at which a resource is registered", bus) for bus in missing)
