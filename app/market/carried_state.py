"""The state that a unit or a store takes from one day into the next."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Self

import numpy as np
from pydantic import model_validator

from gridclear.app.market.errors import Fault, refuse
from gridclear.app.market.fields import MAX_HOURS, Model, Mwh, SignedBoundedMw, SignedHours, by_period
from gridclear.app.market.offers import Offer, StorageOffer, ThermalOffer

#: A result has six decimals, so a figure this near to a limit was at it.
_ROUNDING = 1e-5


class State(Model):
    """A thermal unit's hours and output, or a store's energy, when a day begins."""

    initial_hours: SignedHours | None = None
    """Hours on (positive) or off (negative)."""
    initial_mw: SignedBoundedMw | None = None
    initial_mwh: Mwh | None = None

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if self.initial_mwh is not None and (self.initial_hours, self.initial_mw) != (None, None):
            refuse(
                [
                    Fault(
                        ("initial_mwh",),
                        "is for a storage unit; give it without `initial_hours` or `initial_mw`",
                    )
                ]
            )
        if self.initial_mw is not None and self.initial_hours is None:
            refuse([Fault(("initial_hours",), "is required with `initial_mw`")])
        return self

    def figures(self) -> dict[str, float]:
        return self.model_dump(include=set(State.model_fields), exclude_none=True)

    def suits(self, offer: Offer) -> bool:
        if isinstance(offer, ThermalOffer):
            return self.initial_hours is not None
        return isinstance(offer, StorageOffer) and self.initial_mwh is not None

    def held_for(self, hours: float) -> "State":
        """After hours in which nothing changed."""
        if self.initial_hours is None:
            return self
        longer = min(abs(self.initial_hours) + hours, MAX_HOURS)
        return self.model_copy(update={"initial_hours": longer if self.initial_hours > 0 else -longer})

    def idle_for(self, hours: float) -> "State":
        """After a day without an offer, in which a unit is off and a store keeps its energy."""
        if self.initial_hours is not None and self.initial_hours > 0:
            return State(initial_hours=-hours, initial_mw=0)
        return self.held_for(hours)


def state_of(offer: Offer) -> State | None:
    """None for a kind of offer that has no state."""
    if isinstance(offer, ThermalOffer):
        return State(initial_hours=offer.initial_hours, initial_mw=offer.initial_mw)
    return State(initial_mwh=offer.initial_mwh) if isinstance(offer, StorageOffer) else None


def unit_after(initial_hours: float, committed: Sequence[bool], last_mw: float, period_hours: float) -> State:
    """A thermal unit's state at the end of a day with this schedule."""
    on = committed[-1]
    unchanged = len(list(takewhile(lambda was_on: was_on == on, reversed(committed))))
    hours = unchanged * period_hours
    if unchanged == len(committed) and on == (initial_hours > 0):
        hours = min(hours + abs(initial_hours), MAX_HOURS)
    return State(initial_hours=hours, initial_mw=last_mw) if on else State(initial_hours=-hours, initial_mw=0)


def starting_from(offer: Offer, state: State, periods: int, period_hours: float) -> Offer:
    """The offer with this state in place of its own. Where the two clash, the result is still valid."""
    if isinstance(offer, ThermalOffer) and state.initial_hours is not None:
        return _unit_from(offer, state.initial_hours, state.initial_mw or 0.0, periods, period_hours)
    if isinstance(offer, StorageOffer) and state.initial_mwh is not None:
        return _store_from(offer, state.initial_mwh, periods, period_hours)
    return offer


def _unit_from(
    offer: ThermalOffer, hours: float, mw: float, periods: int, period_hours: float
) -> ThermalOffer:
    edges = offer.edges_mw(periods)
    for limit in (edges.item(0, 0), offer.shutdown_mw):
        # A millionth of a MW above its stop limit would keep the unit on for another period.
        if limit is not None and abs(mw - limit) < _ROUNDING:
            mw = limit
    mw = float(np.clip(mw, edges[0].min(), edges.max())) if hours > 0 else 0.0
    offer = offer.model_copy(update={"initial_hours": hours, "initial_mw": mw})
    # The minimum down time is physical, and `must_run` only a wish.
    while (t := offer.unmet_must_run(periods, period_hours)) is not None:
        must_run = by_period(offer.must_run, periods) > 0
        must_run[t] = False
        offer = offer.model_copy(update={"must_run": must_run.tolist()})
    return offer


def _store_from(offer: StorageOffer, mwh: float, periods: int, period_hours: float) -> StorageOffer:
    if offer.final_mwh is not None and abs(mwh - offer.final_mwh) < _ROUNDING:
        # Else rounding alone would count as a change of level, which forfeits make-whole.
        mwh = offer.final_mwh
    offer = offer.model_copy(update={"initial_mwh": min(mwh, offer.capacity_mwh)})
    # The energy that it holds is physical, and its minimum and final levels only wishes.
    _, most = offer.reach_mwh(periods, period_hours)
    offer = offer.model_copy(update={"min_mwh": min(offer.min_mwh, offer.initial_mwh, float(most.min()))})
    least, most = offer.reach_mwh(periods, period_hours)
    low, high = offer.final_range_mwh
    if low <= most[-1] and least[-1] <= high:
        return offer
    nearest = float(np.clip(low, least[-1], most[-1]))
    return offer.model_copy(update={"final_mwh": nearest, "final_min_mwh": None, "final_max_mwh": None})
