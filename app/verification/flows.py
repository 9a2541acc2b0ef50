"""Balance, flows, line limits and contingencies."""

from collections.abc import Iterator

import numpy as np

from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import TOLERANCE_MW, excess_by_row

#: Outage factors are dense, so they are computed for this many losses at a time.
_LOSSES_AT_ONCE = 128


def flow_faults(day: CheckedDay) -> Iterator[str]:
    for t in range(day.periods):
        topology = day.topology[t]
        surplus_mw = topology.island_sums(day.injection_mw[:, t])
        for island in np.flatnonzero(np.abs(surplus_mw) > TOLERANCE_MW):
            yield (
                f"supply differs from demand by {surplus_mw[island]:+.6g} MW in the island of bus"
                f" {day.bus_ids[topology.islands[island][0]]} in period {t + 1}"
            )
    reported_mw = day.table(day.lines[name].flow_mw for name in day.line_ids)
    wrong_mw = np.abs(reported_mw - day.flow_mw)
    yield from excess_by_row(wrong_mw, day.line_ids, "line {}'s flow differs from what the schedule drives")
    yield from excess_by_row(np.abs(day.flow_mw) - day.limit_mw, day.line_ids, "line {} is overloaded")
    if day.case.rules.line_limits:
        yield from _contingency_faults(day)


def _contingency_faults(day: CheckedDay) -> Iterator[str]:
    listed = np.unique([day.line_index[name] for name in day.case.network.contingencies])
    for topology, periods in day.topologies:
        flow_mw = np.abs(day.flow_mw[:, periods])
        peak_mw, least_room_mw = (
            flow_mw.max(axis=1),
            (day.emergency_limit_mw[:, periods] - flow_mw).min(axis=1),
        )
        for first in range(0, len(listed), _LOSSES_AT_ONCE):
            lost, factors = topology.outage_factors(listed[first : first + _LOSSES_AT_ONCE])
            # Most lines have room for the most that any of these losses could add in any period.
            near = np.flatnonzero(
                ~((np.abs(factors) * peak_mw[lost]).max(axis=1, initial=0) <= least_room_mw)
            )
            for t in periods if len(near) else ():
                after_mw = day.flow_mw[near, t, None] + factors[near] * day.flow_mw[lost, t]
                overload_mw = np.abs(after_mw) - day.emergency_limit_mw[near, t, None]
                for k in np.flatnonzero(~(overload_mw.max(axis=0) <= TOLERANCE_MW)):
                    line = near[overload_mw[:, k].argmax()]
                    yield (
                        f"after the loss of line {day.line_ids[lost[k]]}, line {day.line_ids[line]} is"
                        f" overloaded by {overload_mw[:, k].max():.6g} MW in period {t + 1}"
                    )
