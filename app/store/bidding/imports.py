"""A whole case made into a market."""

import hashlib
import json
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from gridclear.app.market.case import Case
from gridclear.app.market.item import ResourceItem
from gridclear.app.market.workload import require_bearable_case
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.amendments import amend
from gridclear.app.store.bidding.markets import Market, add_market
from gridclear.app.store.bidding.submissions import items_of, record
from gridclear.app.store.registry.networks import NewNetwork, add_network
from gridclear.app.store.registry.participants import add_missing
from gridclear.app.store.registry.resources import Resource, add_resources


def import_case(tx: Connection, caller: Caller, case: Case, market_id: str | None = None) -> Market:
    """Open a market that holds the case, and register its participants, network and resources."""
    caller.require("operator")
    require_bearable_case(case)
    case = case.in_order()
    given = items_of(case)
    add_missing(tx, caller, (item.participant for items in given.values() for item in items))
    owned = [_registration(item) for item in (*case.offers, *case.bids, *case.uncertainties)]
    # Named by its content, so that cases which use the same ids for different things never collide.
    content = json.dumps([case.network.model_dump(exclude_defaults=True), owned])
    network_id = f"imported-{hashlib.sha256(content.encode()).hexdigest()[:24]}"
    if add_network(tx, caller, NewNetwork(id=network_id, network=case.network)):
        add_resources(tx, caller, [Resource(network=network_id, **fields) for fields in owned])
    day = case.start.astimezone(ZoneInfo(case.time_zone)).date() if case.start else None
    row = case.model_dump(
        include={"name", "periods", "period_minutes", "start", "time_zone", "rules", "reserve_products"}
    )
    row |= {"id": market_id, "network": network_id, "delivery_date": day}
    market = add_market(tx, caller, "market.import", row)
    for receipt in record(tx, caller, market, given):
        if receipt.collection == "offers" and receipt.id in case.held_by_market:
            reason = "The imported case lists it in `held_by_market`."
            amend(tx, caller, market.id, "state.hold", reason, receipt, revision=receipt.revision)
    return market


def _registration(item: ResourceItem) -> dict[str, Any]:
    return {
        "id": item.id,
        "kind": item.resource_kind,
        "participant": item.participant,
        "bus": item.bus,
    }
