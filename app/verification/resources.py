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
from gridclear.app.verification.products import HeldProducts, requirement_faults
from gridclear.app.verification.reserves import reserves_of, shared_room_faults
from gridclear.app.verification.storage import final_levels_mwh, storage_faults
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
                yield from storage_faults(day, offer, award)
            case _:
                assert_never(offer)
    yield from _demand_faults(day)
    yield from requirement_faults(day)
    yield from _link_faults(day)
    if day.outcome.shortages:
        yield from _shortage_faults(day)


def _renewable_faults(day: CheckedDay, offer: RenewableOffer, award: OfferAward) -> Iterator[str]:
    name, mw, price = f"offer {offer.id}", np.array(award.mw), by_period(offer.price, day.periods)
    spare_mw, free_mw = (
        by_period(offer.forecast_mw, day.periods) - mw,
        mw - by_period(offer.min_mw, day.periods),
    )
    yield from excess(-np.minimum(spare_mw, free_mw), f"{name} is outside its range")
    (up, down), products = reserves_of(day, offer, award), HeldProducts(day, offer)
    yield from shared_room_faults(name, products, (up, down), (spare_mw, free_mw))
    cost = (price @ mw * day.hours, np.abs(price).sum() * day.hours * PRINTED)
    yield from award_cost_faults(
        offer.id, award, [cost, up.cost(day.hours), down.cost(day.hours), *products.costs()]
    )
    if day.supported:
        # A MW more of output may take one from the upward reserve, and a MW less from the downward.
        margin = day.lmp[day.bus_index[offer.bus]] - price
        spare_mw, free_mw = spare_mw - products.mw["up"], free_mw - products.mw["down"]
        rising = margin - up.worth_of_last_mw(spare_mw) + down.worth_of_next_mw(free_mw)
        falling = margin - up.worth_of_next_mw(spare_mw) + down.worth_of_last_mw(free_mw)
        yield from _incentive_faults(name, rising.clip(min=0) + falling.clip(max=0), spare_mw, free_mw)
        yield from up.incentive_faults(spare_mw)
        yield from down.incentive_faults(free_mw)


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


def _link_faults(day: CheckedDay) -> Iterator[str]:
    for link in day.case.network.links:
        name, stated = f"link {link.id}", day.outcome.links[link.id]
        mw = np.array(stated.flow_mw)
        spare_mw, free_mw = by_period(link.max_mw, day.periods) - mw, mw - by_period(link.min_mw, day.periods)
        yield from excess(-np.minimum(spare_mw, free_mw), f"{name} is outside its range")
        spread = day.lmp[day.bus_index[link.to_bus]] - day.lmp[day.bus_index[link.from_bus]]
        wrong = abs(spread - stated.shadow_price)
        yield from excess(wrong, f"{name}'s shadow price differs from its LMPs'", "$/MWh", TOLERANCE_PRICE)
        if day.supported:
            yield from _incentive_faults(name, spread, spare_mw, free_mw)


def _shortage_faults(day: CheckedDay) -> Iterator[str]:
    case, rules = day.case, day.case.rules
    supply_mw = day.by_bus(case.offers, (np.maximum(_most_output_mw(o, day.periods), 0) for o in case.offers))
    draws_mw = day.by_bus(case.offers, (_forced_draw_mw(day, offer) for offer in case.offers))
    for link in case.network.links:
        start, end = day.bus_index[link.from_bus], day.bus_index[link.to_bus]
        forced_mw = np.clip(0, by_period(link.min_mw, day.periods), by_period(link.max_mw, day.periods))
        for sender, receiver, mw in (
            (start, end, forced_mw.clip(min=0)),
            (end, start, -forced_mw.clip(max=0)),
        ):
            draws_mw[sender] += mw
            supply_mw[receiver] += mw
    allowed = {
        "unsupplied": (rules.shortage_price, draws_mw),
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


def _forced_draw_mw(day: CheckedDay, offer: Offer) -> Array:
    """What may go unsupplied: the draw of a pump or a store that cannot simply stay idle."""
    most_mw = np.zeros(day.periods)
    if isinstance(offer, ThermalOffer) and (offer.initial_hours > 0 or np.any(offer.must_run)):
        most_mw = np.maximum(-by_period(offer.min_mw, day.periods), 0)
    if isinstance(offer, StorageOffer):
        idle_mwh = offer.initial_mwh * (1 - offer.standing_loss_per_hour) ** (day.periods * day.hours)
        most_mw = by_period(offer.charge_mw, day.periods) * (idle_mwh < final_levels_mwh(offer)[0])
    return most_mw * (day.case.rules.overload_price is not None)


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
