"""Shortage: a bus sheds demand, spills surplus, or leaves its uncertainty uncovered, at a price."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyomo.environ as pyo

from gridclear.app.clearing.resources.terms import Block, Horizon, Injection, Offered, Terms, between
from gridclear.app.market.case import Case
from gridclear.app.market.fields import Array

Kind = Literal["shed", "spill", "uncovered_up", "uncovered_down"]


@dataclass(frozen=True)
class Relief:
    """One kind of shortage that one bus may run."""

    kind: Kind
    bus: str
    most_mw: Array
    price: float


def reliefs(case: Case, horizon: Horizon, shed_offers: bool = False) -> Iterator[Relief]:
    """What the rules allow. `shed_offers` lets a bus also go short of what its pumps and storage draw."""
    most: dict[tuple[Kind, str], Array] = defaultdict(lambda: np.zeros(horizon.periods))
    if case.rules.shortage_price is not None:
        for bid in case.bids:
            most["shed", bid.bus] += horizon.series(bid.demand_mw).clip(min=0)
            most["spill", bid.bus] -= horizon.series(bid.demand_mw).clip(max=0)
        for offer in case.offers:
            low, high = offer.output_range_mw(horizon.periods)
            most["spill", offer.bus] += high.clip(min=0)
            most["shed", offer.bus] -= low.clip(max=0) * shed_offers
    if case.rules.reserve_shortage_price is not None:
        for source in case.uncertainties:
            up, down = source.bounds_mw(horizon.periods)
            most["uncovered_up", source.bus] += case.rules.bus_budget * up
            most["uncovered_down", source.bus] += case.rules.bus_budget * down
    for (kind, bus), most_mw in most.items():
        price = case.rules.shortage_price if kind in ("shed", "spill") else case.rules.reserve_shortage_price
        if price is not None and most_mw.any():
            yield Relief(kind, bus, most_mw, price)


def add_shortage(block: Block, relief: Relief, horizon: Horizon) -> Terms:
    block.short = short = pyo.Var(range(horizon.periods), bounds=between(0, relief.most_mw))
    sign = {"shed": 1.0, "spill": -1.0}.get(relief.kind)
    return Terms(
        relief.bus,
        [Injection(relief.bus, short, sign)] if sign else [],
        reserve_up=short if relief.kind == "uncovered_up" else None,
        reserve_down=short if relief.kind == "uncovered_down" else None,
        cost=[(short, relief.price * horizon.hours)],
        offered=[Offered(short, unserved=1.0)],
        reported={"mw": short},
    )
