"""A cross-check that the reserve meets the uncertainty set. The clearing holds the proof."""

from collections.abc import Iterator

import numpy as np

from gridclear.app.market.fields import Array
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.deviations import DeviationSet
from gridclear.app.verification.faults import TOLERANCE_MW
from gridclear.app.verification.redispatch import Redispatch, RedispatchError

#: A set with no more vertices than this is checked at all of them, which is a proof.
_FEW_VERTICES = 100
_CLIMBS = 4
_STEPS_A_CLIMB = 3


def robustness_faults(day: CheckedDay) -> Iterator[str]:
    robust = day.case.rules.scheme == "robust"
    up_mw = day.reserve_up_mw + day.shortage_mw["uncovered_up"]
    down_mw = day.shortage_mw["uncovered_down"] - day.reserve_down_mw
    for t in range(day.periods):
        if robust and day.outcome.proofs[t] == "not_checked":
            yield f"period {t + 1} was not proven robust"
        for deviations in day.deviation_sets(t):
            faults = list(_total_faults(day, t, deviations, up_mw[:, t], down_mw[:, t]))
            yield from faults
            if robust and not faults:
                try:
                    yield from _delivery_faults(day, t, deviations)
                except RedispatchError as error:
                    yield f"the redispatch of period {t + 1} could not be checked: {error}"


def _total_faults(
    day: CheckedDay, t: int, deviations: DeviationSet, up_mw: Array, down_mw: Array
) -> Iterator[str]:
    topology = day.topology[t]
    island = topology.islands[topology.island_of[deviations.buses[0]]]
    for word, sign, reserve_mw in (("upward", 1.0, up_mw), ("downward", -1.0, down_mw)):
        missing_mw = deviations.worth(np.full(len(deviations.buses), sign)) - reserve_mw[island].sum()
        if missing_mw > TOLERANCE_MW:
            yield (
                f"{word} reserve in the island of bus {day.bus_ids[island[0]]} is {missing_mw:.6g} MW"
                f" short of the largest total deviation in period {t + 1}"
            )


def _delivery_faults(day: CheckedDay, t: int, deviations: DeviationSet) -> Iterator[str]:
    redispatch = Redispatch(day, t, deviations.buses, count_uncovered=True)
    threats = _threats(day, t, deviations, redispatch)
    if not threats:
        return
    tried: set[bytes] = set()
    for deviation_mw, steps in _trials(day, t, deviations, threats):
        for _ in range(steps):
            if (key := (deviation_mw + 0.0).tobytes()) in tried:
                break
            tried.add(key)
            response = redispatch.respond(deviation_mw)
            if response.shortfall_mw > TOLERANCE_MW:
                moved = zip(deviations.buses, deviation_mw, strict=True)
                words = ", ".join(f"{mw:+.6g} MW at bus {day.bus_ids[bus]}" for bus, mw in moved if mw)
                yield f"redispatch in period {t + 1} is {response.shortfall_mw:.6g} MW short for {words}"
                return
            deviation_mw = deviations.worst(response.strain)


def _trials(
    day: CheckedDay, t: int, deviations: DeviationSet, threats: list[Array]
) -> Iterator[tuple[Array, int]]:
    """Deviations to try, each with the number of steps to climb from it."""
    if deviations.vertex_count() <= _FEW_VERTICES:
        yield from ((vertex, 1) for vertex in deviations.vertices())
        return
    yield from ((threat, _STEPS_A_CLIMB) for threat in threats)
    for sign in (1.0, -1.0):
        yield deviations.worst(np.full(len(deviations.buses), sign)), 1
    for scenario in day.outcome.scenarios:
        if scenario.period == t + 1:
            listed_mw = np.array([scenario.deviation_mw.get(day.bus_ids[m], 0.0) for m in deviations.buses])
            if deviations.holds(listed_mw):
                yield listed_mw, 1


def _threats(day: CheckedDay, t: int, deviations: DeviationSet, redispatch: Redispatch) -> list[Array]:
    """The deviations that most overload a line when every resource moves in proportion to its reserve.

    If there is none, and the totals suffice, that rule alone proves the period robust.
    """
    topology = day.topology[t]
    shifts = topology.shift_columns(deviations.buses)
    largest_mw = np.maximum(deviations.up_mw, deviations.down_mw)
    found: list[tuple[float, Array]] = []
    for reserve_mw in (redispatch.up_mw, redispatch.down_mw):
        if not reserve_mw.any():
            continue
        loading = topology.flows(reserve_mw / reserve_mw.sum())[:, None] - shifts
        sides, lines = np.nonzero(np.abs(loading) @ largest_mw > redispatch.room_mw)
        loading = loading[lines] * (1 - 2 * sides)[:, None]
        overload_mw = deviations.worth(loading) - redispatch.room_mw[sides, lines]
        found += [(overload_mw[k], loading[k]) for k in np.flatnonzero(overload_mw > 0)]
    threats: dict[bytes, Array] = {}
    for _, values in sorted(found, key=lambda pair: -pair[0]):
        threat = deviations.worst(values)
        threats[threat.tobytes()] = threat
        if len(threats) == _CLIMBS:
            break
    return list(threats.values())
