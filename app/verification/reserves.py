"""An offer's reserve in one direction, as positive MW."""

from collections.abc import Iterator

import numpy as np

from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.offers import Offer, ReserveOffer
from gridclear.app.market.result import OfferAward
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import PRINTED, TOLERANCE_MW, TOLERANCE_PRICE, excess
from gridclear.app.verification.products import HeldProducts

_UNPRICED = ReserveOffer()
_NOT_OFFERED = ReserveOffer(cap_mw=0)


class Reserve:
    def __init__(self, name: str, terms: ReserveOffer, awarded_mw: Array, ump: Array) -> None:
        self._name, self.awarded_mw = name, awarded_mw
        self.price = by_period(terms.price, len(ump))
        self._cap_mw = by_period(terms.cap_mw, len(ump))
        self.margin = ump - self.price
        """What a MW earns above its offered price."""

    def faults(self, deliverable_mw: Array) -> Iterator[str]:
        beyond_mw = self.awarded_mw - self._most_mw(deliverable_mw)
        yield from excess(-self.awarded_mw, f"{self._name} has the wrong sign")
        yield from excess(beyond_mw, f"{self._name} exceeds what it offers and can deliver")
        yield from excess(
            -beyond_mw * (self.price == 0), f"{self._name} is below what it can deliver unpriced"
        )

    def best_profit(self, deliverable_mw: Array) -> Array:
        """$ an hour, if the offer chose its own reserve at the posted price."""
        return np.maximum(self.margin, 0) * self._most_mw(deliverable_mw)

    @property
    def gainful_mw(self) -> Array:
        """The part of the award that the offer would lose by giving up."""
        return self.awarded_mw * (self.margin > 0)

    def worth_of_last_mw(self, deliverable_mw: Array) -> Array:
        """What the offer would lose with a MW less to deliver."""
        return (
            np.maximum(self.margin, 0) * (deliverable_mw <= self._cap_mw + TOLERANCE_MW) * (self._cap_mw > 0)
        )

    def worth_of_next_mw(self, deliverable_mw: Array) -> Array:
        return np.maximum(self.margin, 0) * (deliverable_mw < self._cap_mw - TOLERANCE_MW)

    def incentive_faults(self, deliverable_mw: Array) -> Iterator[str]:
        can_rise = self.awarded_mw < self._most_mw(deliverable_mw) - TOLERANCE_MW
        gain = np.maximum(self.margin * can_rise, -self.margin * (self.awarded_mw > TOLERANCE_MW))
        yield from excess(gain, f"{self._name} gains from leaving its schedule", "$/MW", TOLERANCE_PRICE)

    def cost(self, hours: float) -> tuple[float, float]:
        """The day's offered cost, and how far the rounding of the award can move it."""
        return float(self.price @ self.awarded_mw) * hours, self.price.sum() * hours * PRINTED

    def _most_mw(self, deliverable_mw: Array) -> Array:
        return np.minimum(np.maximum(deliverable_mw, 0), self._cap_mw)


def reserves_of(day: CheckedDay, offer: Offer, award: OfferAward) -> tuple[Reserve, Reserve]:
    bus, name = day.bus_index[offer.bus], f"offer {offer.id}'s"
    up_mw, down_mw = np.array(award.reserve_up_mw), -np.array(award.reserve_down_mw)
    default = _NOT_OFFERED if offer.kind == "renewable" else _UNPRICED
    return (
        Reserve(f"{name} upward reserve", offer.reserve_up or default, up_mw, day.ump_up[bus]),
        Reserve(f"{name} downward reserve", offer.reserve_down or default, down_mw, -day.ump_down[bus]),
    )


def shared_room_faults(
    name: str, products: HeldProducts, reserves: tuple[Reserve, Reserve], rooms_mw: tuple[Array, Array]
) -> Iterator[str]:
    """Products and the reserve for uncertainty share the room to move, upward and downward."""
    idle_mw = []
    for direction, reserve, room_mw in zip(products.mw, reserves, rooms_mw, strict=True):
        left_mw = np.maximum(room_mw, 0) - products.mw[direction]
        yield from excess(-left_mw, f"{name}'s {direction}ward products exceed what it can deliver")
        yield from reserve.faults(left_mw)
        idle_mw.append(left_mw - reserve.gainful_mw)
    yield from products.faults(*idle_mw)
