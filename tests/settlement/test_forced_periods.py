"""`make_whole_must_run: false`. The price is $20, so the unit X loses $800 in each hour at its 10 MW."""

import random
from fractions import Fraction

import pytest

from gridclear.app.market.errors import InputError
from gridclear.app.market.result import OfferAward
from gridclear.app.pipeline import clear_market
from gridclear.app.settlement.forced_periods import forced_periods, unforced_cost
from gridclear.app.verification import verify
from gridclear.app.verification.forced import claimable_cents
from tests.markets import item, thermal, tiny

PERIODS = 6


def unit(**fields):
    return thermal("X", 20, 10, **{"min_mw": 10, "min_load_cost": 1000, "initial_hours": -9} | fields)


def at(*periods, then=True, otherwise=False):
    return [then if period in periods else otherwise for period in range(1, PERIODS + 1)]


def cleared(offer, needed_in, paid):
    """In the periods `needed_in`, demand is 5 MW more than the other unit has."""
    demand = item("D", demand_mw=at(*needed_in, then=105, otherwise=50))
    case = tiny([offer, thermal("G", 20, 100)], [demand], PERIODS, rules={"make_whole_must_run": paid})
    return case, clear_market(case)


def make_whole(result):
    return sum(entry.amount for entry in result.settlement.entries if entry.kind == "make_whole")


RAMPING = thermal("X", 100, 40, min_mw=10, min_load_cost=1000, initial_mw=30, ramp_down_mw_per_hour=10)
STORE = item("X", kind="storage", capacity_mwh=9, initial_mwh=0, final_mwh=9, charge_mw=9, discharge_mw=9)


@pytest.mark.parametrize(
    ("offer", "needed_in", "before", "now"),
    [
        pytest.param(unit(startup_cost=70), [3], 870, 870, id="a unit that the market needs is paid in full"),
        pytest.param(
            unit(must_run=at(3), startup_cost=70, shutdown_cost=5), [], 875, 0, id="its start and stop"
        ),
        pytest.param(unit(must_run=at(3), min_up_hours=3), [], 2400, 0, id="its minimum up time"),
        pytest.param(unit(must_run=at(1, 4), min_down_hours=3), [], 3200, 0, id="a gap too short to stop in"),
        pytest.param(
            unit(must_run=at(1, 4), startup_cost=2000), [], 5200, 0, id="a gap bridged to save a start"
        ),
        pytest.param(unit(initial_hours=1, min_up_hours=4), [], 2400, 0, id="the rest of a minimum up time"),
        pytest.param(RAMPING, [], 2400, 0, id="ramping down to the stop limit"),
        pytest.param(unit(initial_hours=9, shutdown_cost=9000), [], 4800, 0, id="a stop too dear to make"),
        pytest.param(
            unit(must_run=at(2), startup_cost=70), [3, 4], 2470, 1600, id="needed after its own hour"
        ),
        pytest.param(unit(must_run=at(1), startup_cost=70), [5], 1740, 870, id="needed for a second run"),
        pytest.param(
            unit(must_run=at(2), min_load_cost=at(2, then=0, otherwise=1000)),
            [3],
            600,
            600,
            id="a forced gain still counts",
        ),
        pytest.param(
            item("X", kind="renewable", forecast_mw=5, min_mw=5, price=120),
            [],
            3000,
            0,
            id="a renewable's minimum",
        ),
        pytest.param(STORE, [], 180, 0, id="a store's change of level"),
    ],
)
def test_what_a_unit_forces_on_itself_is_not_made_whole(offer, needed_in, before, now):
    assert [make_whole(cleared(offer, needed_in, paid)[1]) for paid in (True, False)] == [before, now]


@pytest.mark.parametrize(
    ("offer", "due"),
    [
        pytest.param(unit(initial_hours=1, min_up_hours=4), 2400, id="the rest of a minimum up time"),
        pytest.param(RAMPING, 2400, id="ramping down"),
        pytest.param(unit(initial_hours=1, min_up_hours=4, must_run=at(2)), 1600, id="not its own hour"),
        pytest.param(
            unit(initial_hours=1, min_up_hours=2, must_run=at(4), min_down_hours=5, startup_cost=70),
            800,
            id="nor the gap before its own hour",
        ),
    ],
)
def test_a_hold_that_is_the_markets_doing_is_made_whole(offer, due):
    case, unlisted = cleared(offer, [], paid=False)
    result = clear_market(case.model_copy(update={"held_by_market": ["X"]}))
    assert (make_whole(unlisted), make_whole(result)) == (0, due)
    assert verify(case, unlisted.model_copy(update={"settlement": result.settlement}))


def test_a_start_just_at_a_step_is_cold_after_hours_carried_in_five_minute_periods():
    """X is needed after exactly an hour off. Its own later start would have cost $900 and now costs $100."""
    offer = unit(
        segments=[],
        min_load_cost=[1200] * 12 + [90_000] * 3 + [1200],
        available=[False] * 11 + [True] * 5,
        must_run=[False] * 15 + [True],
        initial_hours=-5 / 60,
        startup_cost=100,
        startup_steps=[{"hours_off": 1, "cost": 900}],
    )
    demand = item("D", demand_mw=[60] * 11 + [125] + [60] * 4)
    rules = {"make_whole_must_run": False}
    result = clear_market(tiny([offer, thermal("G", 24, 120)], [demand], 16, rules=rules, period_minutes=5))
    assert make_whole(result) == (1200 - 10 * 24) / 12 + (900 + 100) - 900


def test_the_verifier_refuses_make_whole_for_forced_periods():
    (_, paid), (case, unpaid) = (cleared(unit(must_run=at(3)), [], paid) for paid in (True, False))
    faults = verify(case, unpaid.model_copy(update={"settlement": paid.settlement}))
    assert "owner-X's make_whole entry for X is not due" in faults


def test_the_settlement_and_the_verifier_agree_on_any_commitment():
    pick, compared = random.Random(0), 0

    def series(*values):
        return [pick.choice(values) for _ in range(12)]

    while compared < 1500:
        minutes, on = pick.choice([15, 60]), series(True, True, True, False)
        offer = thermal(
            "X",
            30,
            50,
            min_mw=pick.choice([0, 10, series(0, 10, 25)]),
            max_mw=pick.choice([None, series(25, 50)]),
            min_load_cost=series(100.1, 300),
            must_run=[is_on and pick.random() < 0.2 for is_on in on],
            available=[is_on or pick.random() < 0.8 for is_on in on],
            initial_hours=pick.choice([-5, -0.5, 0.5, 2]),
            min_up_hours=pick.choice([0, 1, 2.5, 4]),
            min_down_hours=pick.choice([0, 1, 3]),
            ramp_down_mw_per_hour=pick.choice([None, 0, 5, 20]),
            shutdown_mw=pick.choice([None, 25]),
            startup_cost=7,
            startup_steps=[{"hours_off": 2, "cost": 11}],
            shutdown_cost=3,
            reserve_down={"price": 2},
        )
        offer["initial_mw"] = pick.choice([25, 50]) if offer["initial_hours"] > 0 else 0
        try:
            [offer] = tiny([offer], [], 12, period_minutes=minutes).offers
        except InputError:
            continue
        mw = [25.0 * is_on for is_on in on]
        award = OfferAward(
            mw=mw, reserve_up_mw=mw, reserve_down_mw=[-one / 5 for one in mw], cost=0, committed=on
        )
        held = pick.random() < 0.5
        forced = forced_periods(offer, award, minutes / 60, held)
        # Each period earns its own power of two, so that the sum names the periods that count.
        claim = claimable_cents(offer, award, minutes, lambda t: 2**t * 10**9, held)
        if claim is None:
            assert not any(forced)
            continue
        earned = sum(2**t * 10**9 for t in range(12) if not forced[t])
        assert claim == 100 * Fraction(unforced_cost(offer, award, forced, minutes)) - earned, (
            offer,
            on,
        )
        compared += 1
