"""Shortage: a bus sheds demand, spills surplus, or leaves its uncertainty uncovered, at a price."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing.resources.block import Block, Horizon
from gridclear.app.clearing.resources.terms import Injection, Offered, Terms
from gridclear.app.market.case import Case
from gridclear.app.market.fields import Array
from gridclear.app.market.offers import Offer, StorageOffer, ThermalOffer
from gridclear.app.market.products import ReserveProduct
from gridclear.app.market.result import ShortageKind


@dataclass(frozen=True)
class Relief:
    """One kind of shortage that one bus may run."""

    kind: ShortageKind
    bus: str
    most_mw: Array
    price: float


def reliefs(case: Case, horizon: Horizon, shed_offers: bool = False) -> Iterator[Relief]:
    """What the rules allow. `shed_offers` lets a bus also go short of what its pumps and storage draw."""
    most: dict[tuple[ShortageKind, str], Array] = defaultdict(lambda: np.zeros(horizon.periods))
    if case.rules.shortage_price is not None:
        for bid in case.bids:
            most["shed", bid.bus] += horizon.series(bid.demand_mw).clip(min=0)
            most["spill", bid.bus] -= horizon.series(bid.demand_mw).clip(max=0)
        for offer in case.offers:
            low, high = offer.output_range_mw(horizon.periods)
            most["spill", offer.bus] += high.clip(min=0)
            most["shed", offer.bus] -= low.clip(max=0) * shed_offers
            if case.rules.overload_price is not None and not shed_offers:
                most["unsupplied", offer.bus] -= low.clip(max=0) * _may_have_to_draw(offer, horizon)
        for link in case.network.links:
            forced = horizon.series(link.min_mw).clip(min=0), -horizon.series(link.max_mw).clip(max=0)
            for mw, sender, receiver in zip(
                forced, (link.from_bus, link.to_bus), (link.to_bus, link.from_bus), strict=True
            ):
                most["spill", receiver] += mw
                most["unsupplied", sender] += mw
    if case.rules.reserve_shortage_price is not None:
        for source in case.uncertainties:
            up, down = source.bounds_mw(horizon.periods)
            most["uncovered_up", source.bus] += case.rules.bus_budget * up
            most["uncovered_down", source.bus] += case.rules.bus_budget * down
    for (kind, bus), most_mw in most.items():
        price = (
            case.rules.reserve_shortage_price if kind.startswith("uncovered") else case.rules.shortage_price
        )
        if price is not None and most_mw.any():
            # Where a ramp makes either do, a diagnosis should name the shortage, not a surplus before it.
            yield Relief(kind, bus, most_mw, price * (1.001 if shed_offers and kind == "spill" else 1))


def _may_have_to_draw(offer: Offer, horizon: Horizon) -> bool:
    if isinstance(offer, StorageOffer):
        return (
            offer.initial_mwh * offer.kept_share(horizon.periods * horizon.hours) < offer.final_range_mwh[0]
        )
    return isinstance(offer, ThermalOffer) and (offer.initial_hours > 0 or bool(np.any(offer.must_run)))


def add_product_shortages(block: Block[tuple[ReserveProduct, float, str]]) -> Terms:
    """Each item is a product, its shortage price, and any bus."""
    products, prices, buses = zip(*block.items, strict=True)
    short = block.variable(0, block.each(block.horizon.series(one.requirement_mw) for one in products))
    return Terms(
        buses,
        cost=[(short, block.each(prices) * block.horizon.hours)],
        offered=[Offered(short, unserved=1.0, last=True)],
        reported={"mw": short},
    )


def add_shortages(block: Block[Relief]) -> Terms:
    """All the items are of one kind."""
    kind, buses = block.items[0].kind, [relief.bus for relief in block.items]
    short = block.variable(0, block.each(relief.most_mw for relief in block.items))
    sign = {"shed": 1.0, "unsupplied": 1.0, "spill": -1.0}.get(kind)
    return Terms(
        buses,
        [Injection(buses, short, sign)] if sign else [],
        reserve_up=short if kind == "uncovered_up" else None,
        reserve_down=short if kind == "uncovered_down" else None,
        cost=[(short, block.each(relief.price for relief in block.items) * block.horizon.hours)],
        # Energy that nobody supplies is the last resort, so in a tie it counts for more than demand shed.
        offered=[Offered(short, unserved=2.0 if kind == "unsupplied" else 1.0)],
        reported={"mw": short},
    )
