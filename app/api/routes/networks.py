from typing import Annotated

from fastapi import Path

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.market.fields import Id
from gridclear.app.market.network import Network
from gridclear.app.store.registry import networks
from gridclear.app.store.registry.networks import NetworkHead, NewNetwork, StoredNetwork
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import Operator, OperatorPost, Paged

router = new_router("networks")
NetworkPath = Annotated[Id, Path(examples=["two-bus"])]


@router.post("/networks", status_code=201)
def register_network(
    call: OperatorPost,
    new: Annotated[NewNetwork, examples.body(two_bus={"id": "two-bus", "network": examples.NETWORK})],
) -> NetworkHead:
    return call.write(NetworkHead, lambda tx, who: networks.register_network(tx, who, new))


@router.get("/networks")
def list_networks(call: Operator, window: Paged) -> Page[NetworkHead]:
    return call.read(lambda tx, who: networks.list_networks(tx, who, window))


@router.get("/networks/{network_id:path}")
def get_network(call: Operator, network_id: NetworkPath) -> StoredNetwork:
    return call.read(lambda tx, who: networks.get_network(tx, who, network_id))


@router.put("/networks/{network_id:path}")
def replace_network(
    call: Operator,
    network_id: NetworkPath,
    network: Annotated[Network, examples.body(two_bus=examples.NETWORK)],
) -> NetworkHead:
    """Refused once a market uses the network."""
    return call.write(NetworkHead, lambda tx, who: networks.replace_network(tx, who, network_id, network))
