"""Reserve products: what each offer holds, the requirements, and their prices."""

import math
from collections.abc import Iterator

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.offers import Offer
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import PRINTED, TOLERANCE_MW, TOLERANCE_PRICE, excess


def requirements_met(case: Case, product_id: str, bus: str | None) -> list[str]:
    """By a product at this bus, or with no bus at one that lies in every zone."""
    reached = {product_id}
    for _ in case.reserve_products:
        reached |= {name for one in case.reserve_products if one.id in reached for name in one.counts_toward}
    in_zone = (one for one in case.reserve_products if bus is None or one.buses is None or bus in one.buses)
    return [one.id for one in in_zone if one.id in reached]


class HeldProducts:
    """One offer's products, by period."""

    def __init__(
        self, day: CheckedDay, offer: Offer, ramps_mw_per_hour: dict[str, float | None] | None = None
    ) -> None:
        self._day, self._offer = day, offer
        self.mw = {"up": np.zeros(day.periods), "down": np.zeros(day.periods)}
        self.revenue = 0.0
        self._parts = []
        for product in day.case.reserve_products:
            if (awarded := day.outcome.offers[offer.id].products.get(product.id)) is None:
                continue
            terms, mw = offer.products[product.id], np.array(awarded)
            ramp, minutes = (ramps_mw_per_hour or {}).get(product.direction), product.response_minutes
            in_time_mw = math.inf if ramp is None or minutes is None else ramp * minutes / 60
            most_mw = np.minimum(by_period(terms.cap_mw, day.periods), in_time_mw)
            met = requirements_met(day.case, product.id, offer.bus)
            paid = day.table(day.outcome.products[name].shadow_price for name in met).sum(axis=0)
            self._parts.append((product, mw, most_mw, by_period(terms.price, day.periods), paid))
            self.mw[product.direction] += mw
            self.revenue += float(paid @ mw) * day.hours

    def costs(self) -> list[tuple[float, float]]:
        hours = self._day.hours
        return [
            (float(price @ mw) * hours, price.sum() * hours * PRINTED) for _, mw, _, price, _ in self._parts
        ]

    def faults(self, idle_up_mw: Array, idle_down_mw: Array) -> Iterator[str]:
        """The idle MW are those that could provide a product, and do nothing else."""
        for product, mw, most_mw, price, paid in self._parts:
            name = f"offer {self._offer.id}'s {product.id}"
            yield from excess(np.maximum(-mw, mw - most_mw), f"{name} is beyond what it offers and can ramp")
            if self._day.supported:
                idle_mw = np.minimum(idle_up_mw if product.direction == "up" else idle_down_mw, most_mw - mw)
                gain = np.maximum(
                    (paid - price) * (idle_mw > TOLERANCE_MW), (price - paid) * (mw > TOLERANCE_MW)
                )
                yield from excess(gain, f"{name} gains from leaving its schedule", "$/MW", TOLERANCE_PRICE)


def requirement_faults(day: CheckedDay) -> Iterator[str]:
    case = day.case
    own_mw, met_mw = ({one.id: np.zeros(day.periods) for one in case.reserve_products} for _ in range(2))
    for offer in case.offers:
        for product_id, mw in day.outcome.offers[offer.id].products.items():
            own_mw[product_id] += mw
            for other in requirements_met(case, product_id, offer.bus):
                met_mw[other] += mw
    for product in case.reserve_products:
        name, stated = f"the product {product.id}", day.outcome.products[product.id]
        shadow, short_mw = np.array(stated.shadow_price), np.array(stated.shortage_mw)
        spare_mw = met_mw[product.id] + short_mw - by_period(product.requirement_mw, day.periods)
        cap = product.shortage_price or case.rules.reserve_shortage_price or math.inf
        yield from excess(-spare_mw, f"{name} misses its requirement")
        yield from excess(
            abs(own_mw[product.id] - stated.awarded_mw), f"{name}'s total differs from its awards"
        )
        yield from excess(
            np.maximum(-short_mw, short_mw * math.isinf(cap)), f"{name}'s shortage is not allowed"
        )
        whole = day.table(
            day.outcome.products[one].shadow_price for one in requirements_met(case, product.id, None)
        )
        wrong = {
            "price differs from its shadow prices": abs(whole.sum(axis=0) - stated.price),
            "shadow price is below zero": -shadow,
        }
        if day.supported:
            wrong["requirement has room, yet its shadow price is above zero"] = shadow * (
                spare_mw > TOLERANCE_MW
            )
            wrong["shadow price differs from its shortage price"] = np.where(
                short_mw > TOLERANCE_MW, cap - shadow, 0
            )
        for fault, amount in wrong.items():
            yield from excess(amount, f"{name}'s {fault}", "$/MW", TOLERANCE_PRICE)
