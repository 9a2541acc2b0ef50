"""Reserve from renewables."""

import itertools
import random

import numpy as np
from scipy.optimize import linprog

from gridclear import clear_market
from tests.markets import item, line, sample, thermal, tiny


def test_curtailed_wind_covers_its_own_uncertainty_at_no_cost():
    result = clear_market(sample("curtailed-wind"))
    wind = result.offers["W"]
    assert (result.cost, wind.mw, wind.reserve_up_mw, wind.reserve_down_mw) == (0, [100], [50], [-100])


def test_a_farm_holds_only_the_reserve_that_it_offers_and_earns_the_ump():
    wind = item("W", kind="renewable", forecast_mw=100, reserve_up={"cap_mw": 8})
    offers = [wind, thermal("G", 30, 100, reserve_up={"cap_mw": 0})]
    result = clear_market(tiny(offers, [item("D", demand_mw=150)], uncertainties=[item("U", bound_mw=5)]))
    award = result.offers["W"]
    assert (award.mw, award.reserve_up_mw, award.reserve_down_mw, result.buses["a"].ump_up) == (
        [95],
        [5],
        [0],
        [30],
    )
    assert [e.amount for e in result.settlement.entries if (e.item, e.kind) == ("W", "reserve_up")] == [150]


#: A triangle of equal lines ab, bc and ca, with c as the reference.
SHIFTS = np.array([[1, -1, 0], [1, 2, 0], [-2, -1, 0]]) / 3


def windy_triangle(rng):
    """Farms at a and b, which may lose all their wind. The load at a deviates with its farm."""
    forecasts, minimums = [rng.choice([30, 60, 90]) for _ in "ab"], [rng.choice([0, 0, 10]) for _ in "ab"]
    farms = [
        item(bus, bus, kind="renewable", forecast_mw=high, min_mw=low, reserve_up={}, reserve_down={})
        for bus, high, low in zip("ab", forecasts, minimums, strict=True)
    ]
    bounds = [
        item(bus, bus, bound_mw=rng.choice([0.3, 0.6, 1]) * mw)
        for bus, mw in zip("ab", forecasts, strict=True)
    ]
    return tiny(
        [*farms, thermal("c", 40, 200, "c", reserve_down={"price": rng.choice([0, 5])})],
        [item(f"D{bus}", bus, demand_mw=rng.choice([10, 20, 40])) for bus in "abc"],
        buses="abc",
        lines=[line(ends, ends, rng.choice([15, 25, 60])) for ends in ("ab", "bc", "ca")],
        uncertainties=[*bounds, item("load", bound_mw=5)],
    )


def test_no_deviation_needs_a_farm_below_its_minimum_or_above_the_wind_that_is_left():
    """Each deviation on a grid over the set gets a redispatch in terms of what the farms really produce."""
    rng, cleared, narrowed = random.Random(0), 0, 0
    while cleared < 12:
        case = windy_triangle(rng)
        if (result := clear_market(case)).status == "infeasible":
            continue
        cleared += 1
        awards = [result.offers[bus] for bus in "abc"]
        mw, up, down = np.array([(one.mw, one.reserve_up_mw, one.reserve_down_mw) for one in awards])[
            ..., 0
        ].T
        forecast, minimum = np.array([(farm.forecast_mw, farm.min_mw) for farm in case.offers[:2]]).T
        limit = np.array([one.limit_mw for one in case.network.lines]) + 1e-4
        bounds = np.array([one.bound_mw for one in case.uncertainties])
        for shares in itertools.product([-1, 0, 0.5, 1], [-1, 0, 0.5, 1], [-1, 1]):
            *lost_wind, more_load = bounds * shares
            demand = np.array([bid.demand_mw for bid in case.bids]) + np.array([more_load, 0, 0])
            low, high = mw + down - np.r_[lost_wind, 0], mw + up - np.r_[lost_wind, 0]
            available = forecast - lost_wind
            possible = np.maximum(low[:2], np.minimum(minimum, available))
            narrowed += (possible > low[:2] + 1).any()
            low[:2], high[:2] = possible, np.minimum(high[:2], available)
            flows = np.r_[SHIFTS, -SHIFTS]
            ranges = np.c_[low - 1e-5, high + 1e-5]
            assert linprog(
                [0] * 3, flows, np.r_[limit, limit] + flows @ demand, [[1] * 3], [demand.sum()], ranges
            ).success
    # The awarded range does reach below what is possible, so the check has something to find.
    assert narrowed > 100
