"""A market's submissions as they stand, made into a case."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from gridclear.app.market.case import Case
from gridclear.app.market.parsing import parse
from gridclear.app.store.bidding.markets import Market
from gridclear.app.store.bidding.revisions import snapshot
from gridclear.app.store.errors import Conflict
from gridclear.app.store.registry.networks import load_network


@dataclass(frozen=True)
class PresentCase:
    case: Case
    revisions: int
    """How many the market had when the case was read."""


def present_case(tx: Connection, market: Market, **changed_rules: Any) -> PresentCase:
    standing = snapshot(tx, market.id)
    if not standing.items["offers"] and not standing.items["bids"]:
        raise Conflict(f"The market {market.id!r} has no offers or bids to clear.")
    day = market.model_dump(include={"name", "periods", "period_minutes", "start", "time_zone"})
    rules = market.rules.model_dump() | changed_rules
    case = parse(Case, day | standing.items | {"rules": rules, "network": load_network(tx, market.network)})
    return PresentCase(case.in_order(), standing.revisions)
