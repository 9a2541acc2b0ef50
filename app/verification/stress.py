"""Draws deviations inside and beyond the uncertainty set, and sees how far a schedule falls short."""

from collections.abc import Iterator

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Array
from gridclear.app.market.result import Result
from gridclear.app.market.stress import StressLevel, StressPlan, WorstDraw
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.deviations import DeviationSet
from gridclear.app.verification.faults import TOLERANCE_MW
from gridclear.app.verification.redispatch import Redispatch
from gridclear.app.verification.shapes import shape_faults


def stress_test(case: Case, result: Result, plan: StressPlan | None = None) -> list[StressLevel]:
    """Redispatch a cleared result under seeded deviations. The set is that of the result's own rules."""
    plan, case = plan or StressPlan(), case.model_copy(update={"rules": result.rules}).in_order()
    if case.digest() != result.case_hash or any(shape_faults(case, result)):
        raise InputError(
            [Fault(("case_hash",), "the result is not of this case; give the case that was cleared")]
        )
    if result.status == "infeasible":
        raise InputError([Fault(("status",), "an infeasible result has no schedule to test")])
    day = CheckedDay(case, result)
    shortfall_mw = np.zeros((len(plan.scales), case.periods, plan.draws))
    tested = 0
    for t in range(case.periods):
        islands = [(deviations, Redispatch(day, t, deviations.buses)) for deviations in _sets(day, t)]
        tested += bool(islands)
        for deviations, redispatch in islands:
            for level, scale in enumerate(plan.scales):
                draws = _draws(deviations, plan, t, scale)
                shortfall_mw[level, t] += [redispatch.respond(draw).shortfall_mw for draw in draws]
    return [_level(day, plan, scale, mw, tested) for scale, mw in zip(plan.scales, shortfall_mw, strict=True)]


def _sets(day: CheckedDay, t: int) -> list[DeviationSet]:
    return [deviations for deviations in day.deviation_sets(t) if deviations.budget]


def _draws(deviations: DeviationSet, plan: StressPlan, t: int, scale: float) -> Iterator[Array]:
    """In turn, a random vertex and a point in a random direction. All scales share the same directions.

    In many dimensions nearly all points have a small total, so each draw leans up or down as a whole.
    """
    rng = np.random.default_rng([plan.seed, t, int(deviations.buses[0])])
    count = len(deviations.buses)
    for k in range(plan.draws):
        rising = rng.random(count) < rng.random()
        bound = np.where(rising, deviations.up_mw, -deviations.down_mw)
        at_vertex = rng.permutation(np.clip(deviations.budget - np.arange(count), 0.0, 1.0))
        shares, depth = (rng.random(count) if k % 2 else at_vertex) * (bound != 0), rng.random()
        if size := max(shares.max(), shares.sum() / deviations.budget):
            shares *= (depth if k % 2 and scale <= 1 else 1) * scale / size
        yield shares * bound


def _level(day: CheckedDay, plan: StressPlan, scale: float, shortfall_mw: Array, periods: int) -> StressLevel:
    short, worst = shortfall_mw > TOLERANCE_MW, None
    if short.any():
        t, k = divmod(int(shortfall_mw.round(6).argmax()), plan.draws)
        deviation_mw = {
            day.bus_ids[bus]: round(float(mw), 6)
            for deviations in _sets(day, t)
            for bus, mw in zip(deviations.buses, list(_draws(deviations, plan, t, scale))[k], strict=True)
            if mw
        }
        worst = WorstDraw(
            period=t + 1, shortfall_mw=round(shortfall_mw.item(t, k), 6), deviation_mw=deviation_mw
        )
    return StressLevel(
        scale=scale,
        draws=periods * plan.draws,
        short_draws=int(short.sum()),
        mean_shortfall_mw=round(float(shortfall_mw[short].mean()), 6) if worst else 0.0,
        short_periods=(np.flatnonzero(short.any(axis=1)) + 1).tolist(),
        worst=worst,
    )
