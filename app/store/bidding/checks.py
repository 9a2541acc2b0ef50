"""What keeps an item out of a market, or out of a calendar."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from sqlalchemy import Connection

from gridclear.app.market.caps import capacity_faults, price_faults
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.grid import Grid
from gridclear.app.market.item import Collection, Item, length_faults
from gridclear.app.market.offers import BaseOffer, ThermalOffer
from gridclear.app.market.positions import Ftr
from gridclear.app.market.products import ReserveProduct
from gridclear.app.market.rights import rights_faults
from gridclear.app.market.rules import Rules
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import Market, network_of, registered_network
from gridclear.app.store.bidding.revisions import (
    latest_revisions,
)
from gridclear.app.store.errors import Forbidden
from gridclear.app.store.registry.networks import known_buses
from gridclear.app.store.registry.participants import NOT_REGISTERED, unregistered
from gridclear.app.store.registry.resources import Resource, find_resources


class Terms(Protocol):
    """A market, or a calendar as a day of 24 hours."""

    @property
    def network(self) -> str: ...
    @property
    def periods(self) -> int: ...
    @property
    def period_minutes(self) -> int: ...
    @property
    def rules(self) -> Rules: ...
    @property
    def reserve_products(self) -> list[ReserveProduct]: ...


def require_feasible_rights(tx: Connection, market: Market, *, despite_outages: bool = False) -> None:
    """Test the set as just changed; an error undoes the change. Rights are written with the market locked.

    An outage may leave the set infeasible. `despite_outages`, it is enough to pass on the registered network.
    """
    rights = [Ftr.model_validate(one.item) for one in latest_revisions(tx, market.id, "ftrs") if one.item]
    grid = Grid(network_of(tx, market), market.periods, market.rules.line_limits)
    faults = rights_faults(grid, rights)
    if faults and despite_outages and market.network_changes:
        grid = Grid(registered_network(tx, market), market.periods, market.rules.line_limits)
        faults = rights_faults(grid, rights)
    if faults:
        raise InputError(faults)


def item_faults(
    tx: Connection,
    caller: Caller,
    market: Terms,
    collection: Collection,
    items: Sequence[Item],
    *,
    forbid: bool = True,
) -> Iterator[tuple[int, Fault]]:
    """What is wrong, with the index of each item. Another's resource raises `Forbidden` if `forbid`."""
    rights = collection == "ftrs"
    strangers = unregistered(tx, {item.participant for item in items}) if rights else set()
    registered = {} if rights else find_resources(tx, market.network, collection, {item.id for item in items})
    # A resource's bus is always one of its network's, so a sound offer needs no look-up.
    buses = {resource.bus for resource in registered.values()}
    named = {getattr(item, end) for item in items for end in item.bus_fields}
    buses |= known_buses(tx, market.network, named - buses)
    products = {product.id for product in market.reserve_products}
    for k, item in enumerate(items):
        try:
            caller.require_own(item.participant)
            resource = None if rights else _own_resource(collection, item, registered.get(item.id))
        except Forbidden as refusal:
            if forbid:
                raise
            yield k, Fault(("participant",), str(refusal))
            continue
        faults = item.faults_in(buses, market.periods, market.period_minutes)
        comparable = not faults or not length_faults(item, market.periods)
        if isinstance(item, BaseOffer):
            faults += item.product_faults(products)
        if resource is not None:
            faults += _registration_faults(item, resource, buses)
            faults += price_faults(item, market.rules)
            if resource.capacity_mw is not None and comparable:
                faults += capacity_faults(item, resource.capacity_mw, market.periods)
            if resource.limits is not None and isinstance(item, ThermalOffer):
                faults += resource.limits.faults(item)
        elif item.participant in strangers:
            faults.append(Fault(("participant",), NOT_REGISTERED, item.participant))
        yield from ((k, fault) for fault in faults)


def _own_resource(collection: Collection, item: Item, resource: Resource | None) -> Resource:
    if resource is None or resource.participant != item.participant:
        # One answer for a rival's resource and an invented one, so that it tells nothing of rivals.
        raise Forbidden(
            f"No resource with the `id` {item.id!r} is registered to {item.participant!r} "
            f"for {collection} on this market's network; ask the operator to register it."
        )
    return resource


def _registration_faults(item: Any, resource: Resource, buses: set[str]) -> Iterator[Fault]:
    if item.bus != resource.bus and item.bus in buses:
        yield Fault(("bus",), f"must be {resource.bus!r}, where the resource is registered", item.bus)
    if (kind := item.resource_kind) != resource.kind:
        yield Fault(("kind",), f"must be {resource.kind!r}, as the resource is registered", kind)
