"""What the settlement promises beyond its arithmetic."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import HALF_CENT, PRINTED, TOLERANCE_MW, excess
from gridclear.app.verification.products import HeldProducts


def guarantee_faults(day: CheckedDay) -> Iterator[str]:
    if day.outcome.rulebook == 1:
        return
    yield from _opportunity_faults(day)
    if day.supported and day.case.rules.scheme == "robust":
        yield from _residue_faults(day)


def _residue_faults(day: CheckedDay) -> Iterator[str]:
    """It holds only if the scenarios that have prices really bind."""
    settlement = day.outcome.settlement
    entries = Counter(entry.period for entry in settlement.entries)
    shadow = np.zeros(day.periods)
    for scenario in day.outcome.scenarios:
        shadow[scenario.period - 1] += sum(abs(line.shadow_price) for line in scenario.lines.values())
    quantities_mw = day.reserve_up_mw - day.reserve_down_mw + day.bound_up_mw + day.bound_down_mw
    slack = HALF_CENT * np.array([entries[t + 1] + 1 for t in range(day.periods)])
    slack += TOLERANCE_MW * (shadow + (day.ump_up - day.ump_down).max(axis=0)) + PRINTED * quantities_mw.sum(
        axis=0
    )
    lacking = np.array(
        [float(one.transmission_reserve_credit - one.revenue_residue) for one in settlement.periods]
    )
    yield from excess(lacking, "the residue is below the transmission reserve credit", "$", slack)


def _opportunity_faults(day: CheckedDay) -> Iterator[str]:
    """An offer loses no less than nothing. One that could have stayed off loses at least its deficit."""
    for offer in day.case.offers:
        award, bus = day.outcome.offers[offer.id], day.bus_index[offer.bus]
        if award.lost_opportunity is None:
            yield f"offer {offer.id} has no lost opportunity"
            continue
        least = 0.0
        quantities = np.array([award.mw, award.reserve_up_mw, award.reserve_down_mw])
        prices = np.array([day.lmp[bus], day.ump_up[bus], day.ump_down[bus]])
        if offer.kind == "thermal" and offer.initial_hours < 0 and not np.any(offer.must_run):
            least = max(
                award.cost - (quantities * prices).sum() * day.hours - HeldProducts(day, offer).revenue, 0
            )
        if award.lost_opportunity < least - 2 * HALF_CENT - PRINTED * abs(prices).sum():
            yield f"offer {offer.id}'s lost opportunity is understated: it is at least {least:.2f}"
