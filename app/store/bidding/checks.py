"""What keeps an item out of a market, or out of a calendar."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from sqlalchemy import Connection

from gridclear.app.market.caps import capacity_faults, price_faults
from gridclear.app.market.errors import Fault
from gridclear.app.market.item import Collection, Item, length_faults
from gridclear.app.market.offers import BaseOffer, ThermalOffer
from gridclear.app.market.products import ReserveProduct
from gridclear.app.market.rules import Rules
from gridclear.app.store.access import Caller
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


def require_own_resources(
    tx: Connection, caller: Caller, network_id: str, collection: Collection, claims: Sequence[tuple[Any, Any]]
) -> None:
    """Raise `Forbidden` unless each id is registered to the participant beside it, who is the caller."""
    registered = find_resources(tx, network_id, collection, {item_id for item_id, _ in claims})
    for item_id, participant in claims:
        caller.require_own(participant)
        _require_registered(collection, item_id, participant, registered.get(item_id))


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
    # Ownership comes first, as it costs least.
    foreign = set()
    for k, item in enumerate(items):
        try:
            caller.require_own(item.participant)
            if not rights:
                _require_registered(collection, item.id, item.participant, registered.get(item.id))
        except Forbidden as refusal:
            if forbid:
                raise
            foreign.add(k)
            yield k, Fault(("participant",), str(refusal))
    for k, item in enumerate(items):
        if k in foreign:
            continue
        resource = registered.get(item.id)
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


def _require_registered(
    collection: Collection, item_id: str, participant: str, resource: Resource | None
) -> None:
    if resource is None or resource.participant != participant:
        # One answer for a rival's resource and an invented one, so that it tells nothing of rivals.
        raise Forbidden(
            f"No resource with the `id` {item_id!r} is registered to {participant!r} "
            f"for {collection} on this market's network; ask the operator to register it."
        )


def _registration_faults(item: Any, resource: Resource, buses: set[str]) -> Iterator[Fault]:
    if item.bus != resource.bus and item.bus in buses:
        yield Fault(("bus",), f"must be {resource.bus!r}, where the resource is registered", item.bus)
    if (kind := item.resource_kind) != resource.kind:
        yield Fault(("kind",), f"must be {resource.kind!r}, as the resource is registered", kind)
