"""Each offer's award, the demand served, and the shortages."""

from collections.abc import Iterator
from typing import assert_never

import numpy as np

from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.offers import Offer, RenewableOffer, StorageOffer, ThermalOffer
from gridclear.app.market.result import OfferAward
from gridclear.app.verification.costs import award_cost_faults, cleared_steps, priced_demand_mw
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import PRINTED, TOLERANCE_MW, TOLERANCE_PRICE, excess, excess_by_row
from gridclear.app.verification.reserves import reserves_of
from gridclear.app.verification.thermal import highest_mw, thermal_faults


def resource_faults(day: CheckedDay) -> Iterator[str]:
    for offer in day.case.offers:
        award = day.outcome.offers[offer.id]
        match offer:
            case ThermalOffer():
                yield from thermal_faults(day, offer, award)
            case RenewableOffer():
                yield from _renewable_faults(day, offer, award)
            case StorageOffer():
                yield from _storage_faults(day, offer, award)
            case _:
                assert_never(offer)
    yield from _demand_faults(day)
    if day.outcome.shortages:
        yield from _shortage_faults(day)


def _renewable_faults(day: CheckedDay, offer: RenewableOffer, award: OfferAward) -> Iterator[str]:
    name, mw, price = f"offer {offer.id}", np.array(award.mw), by_period(offer.price, day.periods)
    spare_mw, free_mw = (
        by_period(offer.forecast_mw, day.periods) - mw,
        mw - by_period(offer.min_mw, day.periods),
    )
    yield from excess(-np.minimum(spare_mw, free_mw), f"{name} is outside its range")
    held_mw = np.abs(award.reserve_up_mw) + np.abs(award.reserve_down_mw)
    yield from excess(held_mw, f"{name} is renewable, yet its reserve exceeds zero")
    cost = (price @ mw * day.hours, np.abs(price).sum() * day.hours * PRINTED)
    yield from award_cost_faults(offer.id, award, [cost])
    if day.supported:
        yield from _incentive_faults(name, day.lmp[day.bus_index[offer.bus]] - price, spare_mw, free_mw)


def _storage_faults(day: CheckedDay, offer: StorageOffer, award: OfferAward) -> Iterator[str]:
    name, mw, stored_mwh = f"offer {offer.id}", np.array(award.mw), np.array(award.stored_mwh)
    spare_up_mw = by_period(offer.discharge_mw, day.periods) - mw
    spare_down_mw = by_period(offer.charge_mw, day.periods) + mw
    yield from excess(-np.minimum(spare_up_mw, spare_down_mw), f"{name} is outside its range")

    drawn_mwh, given_mwh = np.maximum(-mw, 0) * day.hours, np.maximum(mw, 0) * day.hours
    gained_mwh = np.cumsum(drawn_mwh * offer.charge_efficiency - given_mwh / offer.discharge_efficiency)
    drift_mwh = TOLERANCE_MW + day.periods * PRINTED / offer.discharge_efficiency
    wrong_mwh = np.abs(stored_mwh - offer.initial_mwh - gained_mwh)
    yield from excess(wrong_mwh, f"{name}'s stored energy differs from its schedule", "MWh", drift_mwh)
    empty_mwh = offer.capacity_mwh - stored_mwh
    yield from excess(-np.minimum(stored_mwh, empty_mwh), f"{name} is outside its capacity", "MWh")
    final_mwh = offer.initial_mwh if offer.final_mwh is None else offer.final_mwh
    if abs(stored_mwh[-1] - final_mwh) > TOLERANCE_MW:
        yield f"{name} ends the day at {stored_mwh[-1]:.6g} MWh, not {final_mwh:.6g}"

    up, down = reserves_of(day, offer, award)
    yield from up.faults(np.minimum(spare_up_mw, stored_mwh * offer.discharge_efficiency / day.hours))
    yield from down.faults(np.minimum(spare_down_mw, empty_mwh / (offer.charge_efficiency * day.hours)))
    costs = [up.cost(day.hours), down.cost(day.hours)]
    for series, mwh in ((offer.charge_price, drawn_mwh), (offer.discharge_price, given_mwh)):
        price = by_period(series, day.periods)
        costs.append((price @ mwh, np.abs(price).sum() * day.hours * PRINTED))
    yield from award_cost_faults(offer.id, award, costs)


def _demand_faults(day: CheckedDay) -> Iterator[str]:
    bids, priced_mw = day.case.bids, priced_demand_mw(day)
    offered_mw = np.zeros_like(priced_mw)
    for k, bid in enumerate(bids):
        for price, size_mw, mw in cleared_steps(bid, priced_mw[k]):
            offered_mw[k] += size_mw
            margin = price - day.lmp[day.bus_index[bid.bus]]
            if day.supported:
                yield from _incentive_faults(f"bid {bid.id}", margin, size_mw - mw, mw)
    names = [bid.id for bid in bids]
    yield from excess_by_row(-priced_mw, names, "bid {} is served below its fixed demand")
    yield from excess_by_row(priced_mw - offered_mw, names, "bid {} is served above its demand")


def _incentive_faults(name: str, margin: Array, can_rise_mw: Array, can_fall_mw: Array) -> Iterator[str]:
    """A block that earns `margin` a MWh must be at its top if that is positive, and at its bottom if not."""
    gain = np.maximum(margin * (can_rise_mw > TOLERANCE_MW), -margin * (can_fall_mw > TOLERANCE_MW))
    yield from excess(gain, f"{name} gains from leaving its schedule", "$/MWh", TOLERANCE_PRICE)


def _shortage_faults(day: CheckedDay) -> Iterator[str]:
    case, rules = day.case, day.case.rules
    supply_mw = day.by_bus(case.offers, (np.maximum(_most_output_mw(o, day.periods), 0) for o in case.offers))
    allowed = {
        "shed": (rules.shortage_price, day.by_bus(case.bids, np.maximum(day.fixed_mw, 0))),
        "spill": (rules.shortage_price, supply_mw + day.by_bus(case.bids, np.maximum(-day.fixed_mw, 0))),
        "uncovered_up": (rules.reserve_shortage_price, day.bound_up_mw),
        "uncovered_down": (rules.reserve_shortage_price, day.bound_down_mw),
    }
    for kind, (price, most_mw) in allowed.items():
        mw = day.shortage_mw[kind]
        if price is None and mw.any():
            yield f"the result has the shortage {kind}, for which the rules set no price"
        outside_mw = np.maximum(-mw, mw - most_mw)
        yield from excess_by_row(
            outside_mw, day.bus_ids, f"the shortage {kind} at bus {{}} is outside its range"
        )


def _most_output_mw(offer: Offer, periods: int) -> Array:
    match offer:
        case ThermalOffer():
            return highest_mw(offer, periods)
        case RenewableOffer():
            return by_period(offer.forecast_mw, periods)
        case StorageOffer():
            return by_period(offer.discharge_mw, periods)
        case _:
            assert_never(offer)
