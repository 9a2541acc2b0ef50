"""Finds the units whose start limit, initial state or minimum time keeps a market from being served.

A limit is named only if less is short without it.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from gridclear.app.clearing.clock import OutOfTime
from gridclear.app.market.case import Case, id_order
from gridclear.app.market.fields import MAX_HOURS, MAX_MW
from gridclear.app.market.offers import ThermalOffer
from gridclear.app.market.result import Outcome, UnitLimit

#: Each trial is a clearing. Where a cause has more suspects than this, they are named together.
_MOST_TRIED_ALONE = 6
_TOLERANCE_MW = 1e-3

#: The fields that take each suspected limit away.
_Lifted = dict[UnitLimit, dict[str, Any]]


def limiting_units(
    case: Case, relieved: Outcome, relieve: Callable[[Case], Outcome | None]
) -> list[UnitLimit]:
    """`relieved` is what `relieve` gives for the case: the clearing with the least shortage."""

    def helps(lifted: _Lifted) -> bool:
        offers = {offer.id: offer for offer in case.offers}
        for limit, fields in lifted.items():
            offers[limit.offer] = offers[limit.offer].model_copy(update=fields)
        without = relieve(case.model_copy(update={"offers": list(offers.values())}))
        return without is not None and (without.cost or 0) < (relieved.lower_bound or 0) - _TOLERANCE_MW

    suspects = dict(_suspects(case, relieved))
    found: list[UnitLimit] = []
    with suppress(OutOfTime):
        if not suspects or not helps(suspects):
            return []
        for cause in dict.fromkeys(limit.cause for limit in suspects):
            group = {limit: fields for limit, fields in suspects.items() if limit.cause == cause}
            if len(group) == len(suspects) or helps(group):
                few = group if 1 < len(group) <= _MOST_TRIED_ALONE else {}
                found += [limit for limit, fields in few.items() if helps({limit: fields})] or list(group)
        # Otherwise it takes limits of several kinds together.
        found = found or list(suspects)
    return sorted(found, key=lambda limit: (limit.cause, id_order(limit.offer)))


def _suspects(case: Case, relieved: Outcome) -> Iterator[tuple[UnitLimit, dict[str, Any]]]:
    """The limits of the units that could do more in a period that is short, or less in one with a surplus."""
    short, over = np.zeros((2, case.periods), dtype=bool)
    for shortage in relieved.shortages:
        (short if shortage.kind in ("shed", "unsupplied", "uncovered_up") else over)[shortage.period - 1] = (
            True
        )
    for product in case.reserve_products:
        # More of a product in either direction may take another unit on.
        short |= np.array(relieved.products[product.id].shortage_mw) > 0
    for unit in case.offers:
        if not isinstance(unit, ThermalOffer):
            continue
        award, available = relieved.offers[unit.id], unit.availability(case.periods)
        low, high = unit.output_range_mw(case.periods)
        could_rise = (short & available & (high.clip(min=0) - award.mw > _TOLERANCE_MW)).any()
        could_fall = (over & available & (award.mw - low.clip(max=0) > _TOLERANCE_MW)).any()
        if not could_rise and not could_fall:
            continue
        yield UnitLimit(offer=unit.id, cause="start_limit"), {"startup_mw": MAX_MW, "shutdown_mw": MAX_MW}
        if max(unit.min_up_hours, unit.min_down_hours) > 0:
            yield UnitLimit(offer=unit.id, cause="minimum_time"), {"min_up_hours": 0.0, "min_down_hours": 0.0}
        # A unit that is off and free to start has no state to blame.
        if unit.initial_hours > 0 or unit.min_down_hours + unit.initial_hours > 0:
            mw = high[0] if could_rise else low[0]
            yield (
                UnitLimit(offer=unit.id, cause="initial_state"),
                {"initial_hours": MAX_HOURS, "initial_mw": float(mw)},
            )
