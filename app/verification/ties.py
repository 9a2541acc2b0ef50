"""What can be seen of the rules for ties without solving the market again."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import assert_never

import numpy as np
from numpy.typing import NDArray

from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.offers import RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.order import identical_units
from gridclear.app.verification.costs import cleared_steps, priced_demand_mw
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import TOLERANCE_MW, TOLERANCE_PRICE, breach
from gridclear.app.verification.thermal import ThermalSchedule


@dataclass(frozen=True)
class _Block:
    """MW at one price, by period. Demand is taken, and everything else is given."""

    name: str
    bus: int
    is_demand: bool
    price: Array
    size_mw: Array
    used_mw: Array
    free: NDArray[np.bool_]
    """Whether it could move a little either way with no effect on other periods, or on reserve."""


def tie_faults(day: CheckedDay) -> Iterator[str]:
    if day.outcome.rulebook == 1:
        return
    for names in identical_units(day.case):
        awards = [day.outcome.offers[name] for name in names]
        ranks = [(sum(on), *on) if (on := award.committed) else tuple(award.mw) for award in awards]
        if any(first < second for first, second in pairwise(ranks)):
            yield f"the identical offers {', '.join(names)} are not committed in the order of the draw"
    ties = _Ties(day)
    if "awards" not in day.outcome.undecided:
        yield from ties.share_faults()
    if "prices" not in day.outcome.undecided and day.supported:
        yield from ties.level_faults()


class _Ties:
    def __init__(self, day: CheckedDay) -> None:
        self.day = day
        self.blocks: list[_Block] = []
        #: By bus and period: whether another period, a shortage, a link or a product bears on the price.
        self.entangled = sum(day.shortage_mw.values()) > np.zeros_like(day.lmp)
        always = np.ones(day.periods, dtype=bool)
        for offer in day.case.offers:
            bus, award = day.bus_index[offer.bus], day.outcome.offers[offer.id]
            match offer:
                case ThermalOffer():
                    self._add_unit(bus, ThermalSchedule(day, offer, award))
                case RenewableOffer():
                    price, low, high = day.table(
                        by_period(one, day.periods) for one in (offer.price, offer.min_mw, offer.forecast_mw)
                    )
                    free = always & (not (offer.reserve_up or offer.reserve_down or offer.products))
                    self.blocks.append(
                        _Block(f"offer {offer.id}", bus, False, price, high - low, award.mw - low, free)
                    )
                case StorageOffer():
                    self.entangled[bus] = True
                case _:
                    assert_never(offer)
        for link in day.case.network.links:
            self.entangled[[day.bus_index[link.from_bus], day.bus_index[link.to_bus]]] = True
        for product in day.outcome.products.values():
            self.entangled |= np.array(product.shadow_price) != 0
        for bid, priced_mw in zip(day.case.bids, priced_demand_mw(day), strict=True):
            steps = np.array(list(cleared_steps(bid, priced_mw))).reshape(-1, 3, day.periods)
            prices, sizes_mw, used_mw = steps.swapaxes(0, 1)
            self._add_merged(f"bid {bid.id}", day.bus_index[bid.bus], True, prices, sizes_mw, used_mw, always)

    def _add_unit(self, bus: int, unit: ThermalSchedule) -> None:
        low_mw, high_mw = unit.reach_mw()
        ramp_bound = (unit.mw < low_mw + TOLERANCE_MW) & (low_mw > unit.min_mw)
        ramp_bound |= (unit.mw > high_mw - TOLERANCE_MW) & (high_mw < unit.max_mw)
        self.entangled[bus] |= unit.on & ramp_bound
        # In a period with uncertainty, output decides how much reserve is left.
        certain = ~(self.day.bound_up_mw + self.day.bound_down_mw).any(axis=0)
        edges_mw = np.minimum(unit.edges_mw, unit.max_mw)
        sizes_mw = np.diff(edges_mw, axis=0) * unit.on
        used_mw = np.clip(unit.mw - edges_mw[:-1], 0, sizes_mw)
        self._add_merged(
            unit.name,
            bus,
            False,
            unit.prices,
            sizes_mw,
            used_mw,
            ~ramp_bound & certain & (not unit.offer.products),
        )

    def _add_merged(
        self,
        name: str,
        bus: int,
        is_demand: bool,
        prices: Array,
        sizes_mw: Array,
        used_mw: Array,
        free: NDArray[np.bool_],
    ) -> None:
        """An item's segments or steps at one price are one block."""
        for price in prices:
            size, used = ((mw * (prices == price)).sum(axis=0) for mw in (sizes_mw, used_mw))
            self.blocks.append(_Block(name, bus, is_demand, price, size, used, free))

    def share_faults(self) -> Iterator[str]:
        """Free blocks at one bus and price can swap MW, so they must be used to the same share."""
        by_bus = defaultdict(list)
        for block in self.blocks:
            by_bus[block.bus, block.is_demand].append(block)
        for blocks in by_bus.values():
            if len({block.name for block in blocks}) < 2:
                continue
            price, size_mw, used_mw, free = (
                np.array([getattr(block, name) for block in blocks])
                for name in ("price", "size_mw", "used_mw", "free")
            )
            for block in blocks:
                tied = free & (price == block.price)
                share = (used_mw * tied).sum(axis=0) / np.maximum((size_mw * tied).sum(axis=0), TOLERANCE_MW)
                wrong = block.free & (abs(block.used_mw - share * block.size_mw) > TOLERANCE_MW)
                yield from breach(wrong, f"{block.name} does not have its share of the MW at its price")

    def level_faults(self) -> Iterator[str]:
        """If all of an island's LMPs could move together toward zero, they are not the nearest."""
        day, (held_up, held_down) = self.day, np.zeros((2, *self.day.lmp.shape), dtype=bool)
        for block in self.blocks:
            marginal = abs(day.lmp[block.bus] - block.price) <= TOLERANCE_PRICE
            # The used part of an offer holds the price up, and its unused part holds it down.
            parts = [block.used_mw > 0, block.used_mw < block.size_mw]
            up, down = reversed(parts) if block.is_demand else parts
            held_up[block.bus] |= marginal & up
            held_down[block.bus] |= marginal & down
        if (limit := day.case.rules.shortage_price) is not None:
            held_up |= day.lmp <= TOLERANCE_PRICE - limit
            held_down |= day.lmp >= limit - TOLERANCE_PRICE
        entangled = self.entangled | (day.ump_up != 0) | (day.ump_down != 0)
        for t, topology in sorted(day.topology.items()):
            for buses in topology.islands:
                mean = day.lmp[buses, t].mean()
                held = (held_up if mean > 0 else held_down)[buses, t] | entangled[buses, t]
                if abs(mean) > TOLERANCE_PRICE and not held.any():
                    where = f"the island of bus {day.bus_ids[buses[0]]} in period {t + 1}"
                    yield f"prices nearer zero would support the schedule in {where}"
