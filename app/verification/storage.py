"""A store's schedule, stored energy, reserve and cost."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from gridclear.app.market.fields import by_period
from gridclear.app.market.offers import StorageOffer
from gridclear.app.market.result import OfferAward
from gridclear.app.verification.costs import award_cost_faults
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import PRINTED, TOLERANCE_MW, excess
from gridclear.app.verification.products import HeldProducts
from gridclear.app.verification.reserves import reserves_of, shared_room_faults


def final_levels_mwh(offer: StorageOffer) -> tuple[float, float]:
    ends = offer.final_min_mwh, offer.final_max_mwh
    if ends == (None, None):
        return (offer.initial_mwh if offer.final_mwh is None else offer.final_mwh,) * 2
    return max(ends[0] or 0, offer.min_mwh), offer.capacity_mwh if ends[1] is None else ends[1]


def storage_faults(day: CheckedDay, offer: StorageOffer, award: OfferAward) -> Iterator[str]:
    name, mw, stored_mwh = f"offer {offer.id}", np.array(award.mw), np.array(award.stored_mwh)
    spare_up_mw = by_period(offer.discharge_mw, day.periods) - mw
    spare_down_mw = by_period(offer.charge_mw, day.periods) + mw
    yield from excess(-np.minimum(spare_up_mw, spare_down_mw), f"{name} is outside its range")

    drawn_mwh, given_mwh = np.maximum(-mw, 0) * day.hours, np.maximum(mw, 0) * day.hours
    gained_mwh = drawn_mwh * offer.charge_efficiency - given_mwh / offer.discharge_efficiency
    kept = (1 - offer.standing_loss_per_hour) ** day.hours
    _, *due_mwh = accumulate(gained_mwh, lambda level, gain: kept * level + gain, initial=offer.initial_mwh)
    drift_mwh = TOLERANCE_MW + day.periods * PRINTED / offer.discharge_efficiency
    wrong_mwh = np.abs(stored_mwh - due_mwh)
    yield from excess(wrong_mwh, f"{name}'s stored energy differs from its schedule", "MWh", drift_mwh)
    usable_mwh, empty_mwh = stored_mwh - offer.min_mwh, offer.capacity_mwh - stored_mwh
    yield from excess(-np.minimum(usable_mwh, empty_mwh), f"{name} is outside its capacity", "MWh")
    final_mwh = np.clip(stored_mwh[-1], *final_levels_mwh(offer))
    if abs(stored_mwh[-1] - final_mwh) > TOLERANCE_MW:
        yield f"{name} ends the day at {stored_mwh[-1]:.6g} MWh, not {final_mwh:.6g}"

    (up, down), products = reserves_of(day, offer, award), HeldProducts(day, offer)
    up_mw = np.minimum(spare_up_mw, usable_mwh * offer.discharge_efficiency / day.hours)
    down_mw = np.minimum(spare_down_mw, empty_mwh / (offer.charge_efficiency * day.hours))
    yield from shared_room_faults(name, products, (up, down), (up_mw, down_mw))
    costs = [up.cost(day.hours), down.cost(day.hours), *products.costs()]
    for series, mwh in ((offer.charge_price, drawn_mwh), (offer.discharge_price, given_mwh)):
        price = by_period(series, day.periods)
        costs.append((price @ mwh, np.abs(price).sum() * day.hours * PRINTED))
    yield from award_cost_faults(offer.id, award, costs)
