"""An offer's reserve in one direction, as positive MW."""

from collections.abc import Iterator

import numpy as np

from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.offers import ReserveOffer, StorageOffer, ThermalOffer
from gridclear.app.market.result import OfferAward
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import PRINTED, excess

_UNPRICED = ReserveOffer()


class Reserve:
    def __init__(self, name: str, terms: ReserveOffer | None, awarded_mw: Array, ump: Array) -> None:
        self._name, self.awarded_mw = name, awarded_mw
        self.price = by_period((terms or _UNPRICED).price, len(ump))
        self._cap_mw = by_period((terms or _UNPRICED).cap_mw, len(ump))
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

    def cost(self, hours: float) -> tuple[float, float]:
        """The day's offered cost, and how far the rounding of the award can move it."""
        return float(self.price @ self.awarded_mw) * hours, self.price.sum() * hours * PRINTED

    def _most_mw(self, deliverable_mw: Array) -> Array:
        return np.minimum(np.maximum(deliverable_mw, 0), self._cap_mw)


def reserves_of(
    day: CheckedDay, offer: ThermalOffer | StorageOffer, award: OfferAward
) -> tuple[Reserve, Reserve]:
    bus, name = day.bus_index[offer.bus], f"offer {offer.id}'s"
    up_mw, down_mw = np.array(award.reserve_up_mw), -np.array(award.reserve_down_mw)
    return (
        Reserve(f"{name} upward reserve", offer.reserve_up, up_mw, day.ump_up[bus]),
        Reserve(f"{name} downward reserve", offer.reserve_down, down_mw, -day.ump_down[bus]),
    )
