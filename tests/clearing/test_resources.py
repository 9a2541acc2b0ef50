"""Each resource's rules in a market small enough to work out by arithmetic."""

import pytest

from gridclear.app.pipeline import clear_market
from tests.markets import item, thermal, tiny

approx = pytest.approx
DEAR = thermal("dear", 50, 500)


def load(mw, **fields):
    return [item("D", demand_mw=mw, **fields)]


def paid(result, name, kind):
    return float(sum(e.amount for e in result.settlement.entries if (e.item, e.kind) == (name, kind)))


def storage(**fields):
    base = {"kind": "storage", "capacity_mwh": 100, "initial_mwh": 0, "charge_mw": 10, "discharge_mw": 10}
    return item("S", **base | fields)


def test_a_unit_starts_at_its_startup_limit_and_then_ramps():
    unit = thermal(
        "G", 10, 100, min_mw=20, min_load_cost=200, initial_hours=-5, startup_mw=30, ramp_up_mw_per_hour=25
    )
    result = clear_market(tiny([unit, DEAR], load(100), periods=4))
    assert result.offers["G"].mw == [30, 55, 80, 100]
    assert result.offers["G"].reserve_up_mw == [0, 25, 20, 0]
    assert result.cost == approx(265 * 10 + 135 * 50)


def test_a_unit_comes_down_to_its_shutdown_limit_before_it_stops():
    unit = thermal("G", 10, 100, min_mw=20, min_load_cost=200, initial_mw=90, shutdown_mw=40, shutdown_cost=7)
    result = clear_market(tiny([unit, DEAR], load([100, 100, 5]), periods=3))
    assert result.offers["G"].mw == [100, 40, 0]
    assert result.cost == approx(140 * 10 + 65 * 50 + 7)


@pytest.mark.parametrize(("minutes", "on"), [(60, 2), (30, 3), (15, 6)])
def test_minimum_up_time_counts_from_the_initial_state_in_any_period_length(minutes, on):
    unit = thermal("G", 90, 50, min_mw=10, min_load_cost=900, min_up_hours=2.5, initial_hours=1)
    result = clear_market(tiny([unit, DEAR], load(10), periods=8, period_minutes=minutes))
    assert result.offers["G"].committed == [True] * on + [False] * (8 - on)
    assert result.cost == approx((on * 900 + (8 - on) * 500) * minutes / 60)
    assert paid(result, "D", "uplift") == -paid(result, "G", "make_whole")


@pytest.mark.parametrize(("hours_off", "cost"), [(1, 10), (2, 40), (3, 40), (4, 90)])
def test_a_start_costs_more_after_longer_off(hours_off, cost):
    steps = [{"hours_off": 2, "cost": 40}, {"hours_off": 4, "cost": 90}]
    fields = {"min_mw": 10, "startup_cost": 10, "startup_steps": steps}
    within_the_day = tiny(
        [thermal("G", 0, 10, **fields)], load([0] * hours_off + [10]), periods=hours_off + 1
    )
    from_before = tiny([thermal("G", 0, 10, initial_hours=-hours_off, **fields)], load(10))
    assert clear_market(within_the_day).cost == clear_market(from_before).cost == cost


def test_a_must_run_unit_runs_at_a_loss_and_is_made_whole():
    unit = thermal("G", 80, 50, min_mw=10, min_load_cost=800, must_run=[True, False])
    result = clear_market(tiny([unit, DEAR], load(30), periods=2))
    assert result.offers["G"].mw == [10, 0]
    assert paid(result, "G", "make_whole") == 800 - 10 * 50


def test_an_outage_and_a_derate_override_ramps_and_minimum_up_time():
    limits = {"ramp_up_mw_per_hour": 5, "ramp_down_mw_per_hour": 5, "min_up_hours": 30, "initial_mw": 100}
    unit = thermal(
        "G", 10, 100, min_mw=20, max_mw=[100, 60, 60, 100], available=[True, True, False, True], **limits
    )
    assert clear_market(tiny([unit, DEAR], load(100), periods=4)).offers["G"].mw == [100, 60, 0, 20]


def test_offers_vary_by_period_and_prices_may_be_negative():
    segments = [{"up_to_mw": [10, 40], "price": [-5, 20]}, {"up_to_mw": 60, "price": [-2, 30]}]
    result = clear_market(tiny([thermal("G", 0, 0, segments=segments)], load(25), periods=2))
    assert result.buses["a"].lmp == [-2, 20]
    assert result.cost == approx(10 * -5 + 15 * -2 + 25 * 20)


def test_a_pump_runs_where_energy_is_worth_less_than_it_bids():
    pump = thermal("P", 30, 0, min_mw=-20, min_load_cost=-600)
    result = clear_market(tiny([pump, thermal("G", [10, 40], 100)], load(50), periods=2))
    assert result.offers["P"].mw == [-20, 0]
    assert paid(result, "P", "energy") == -200


def test_a_renewable_is_curtailed_to_its_minimum_and_holds_no_reserve():
    wind = item("W", kind="renewable", forecast_mw=[80, 30, 80], min_mw=15, price=[-3, -3, 70])
    result = clear_market(tiny([wind, DEAR], load(50), periods=3))
    assert result.offers["W"].mw == [50, 30, 15]
    assert result.offers["W"].reserve_down_mw == [0, 0, 0]
    assert result.buses["a"].lmp == [-3, 50, 50]


def test_storage_shifts_energy_with_its_losses_and_prices():
    unit = storage(charge_efficiency=0.9, discharge_efficiency=0.8, charge_price=1, discharge_price=2)
    result = clear_market(tiny([unit, thermal("G", [10, 50], 100)], load(40), periods=2))
    assert result.offers["S"].mw == approx([-10, 7.2])
    assert result.offers["S"].stored_mwh == approx([9, 0])
    assert result.offers["S"].reserve_up_mw == approx([7.2, 0])
    assert result.cost == approx(50 * 10 + 32.8 * 50 + 10 * 1 + 7.2 * 2)


def test_storage_does_not_burn_energy_by_charging_and_discharging_at_once():
    unit = storage(capacity_mwh=5, initial_mwh=5, charge_efficiency=0.5)
    assert clear_market(tiny([unit, thermal("G", -10, 100)], load(40))).cost == -400


def test_storage_ends_the_day_at_its_final_level():
    assert clear_market(tiny([storage(initial_mwh=9, final_mwh=3), DEAR], load(40))).offers["S"].mw == [6]


def test_storage_earns_reserve_credit():
    offers = [
        storage(initial_mwh=4),
        thermal("cheap", 10, 100),
        thermal("slow", 50, 100, ramp_up_mw_per_hour=10),
    ]
    result = clear_market(tiny(offers, load(99), uncertainties=[item("U", up_mw=20, down_mw=0)]))
    assert result.offers["cheap"].mw == [100 - (20 - 4 - 10)]
    assert paid(result, "S", "reserve_up") == 4 * (50 - 10)


def test_priced_demand_is_served_where_worth_its_price_and_can_set_it():
    steps = [{"mw": 30, "price": 40}, {"mw": 30, "price": 5}]
    bids = [item("D", demand_mw=50, steps=steps), item("roof", demand_mw=-10)]
    result = clear_market(tiny([thermal("G", 10, [100, 60])], bids, periods=2))
    assert result.bids["D"].mw == [80, 70]
    assert result.buses["a"].lmp == [10, 40]
    assert paid(result, "roof", "energy") == 10 * 10 + 10 * 40
    assert result.cost == approx(130 * 10 - 50 * 40)


def test_priced_reserve_is_awarded_what_the_clearing_buys():
    offers = [
        thermal("A", 10, 200, reserve_up={"cap_mw": 5}, reserve_down={"price": 1}),
        thermal("B", 20, 200, reserve_up={"price": 3, "cap_mw": 8}),
        thermal("C", 30, 200, reserve_up={"price": 4}),
    ]
    result = clear_market(tiny(offers, load(100), uncertainties=[item("U", up_mw=20, down_mw=6)]))
    assert [result.offers[name].reserve_up_mw[0] for name in "ABC"] == [5, 8, 7]
    assert result.offers["A"].reserve_down_mw == [-6]
    assert (result.buses["a"].ump_up, result.buses["a"].ump_down) == ([4], [-1])
    assert (paid(result, "U", "uncertainty_up"), paid(result, "U", "uncertainty_down")) == (-80, -6)
    assert result.cost == approx(1000 + 8 * 3 + 7 * 4 + 6 * 1)


@pytest.mark.parametrize(("minutes", "periods"), [(15, 92), (30, 50), (60, 23), (60, 25)])
def test_prices_are_by_the_hour_whatever_the_periods(minutes, periods):
    unit = thermal("G", 10, 200, reserve_up={"price": 3})
    case = tiny([unit], load(100), periods, period_minutes=minutes, uncertainties=[item("U", bound_mw=8)])
    result, hours = clear_market(case), periods * minutes / 60
    assert (result.buses["a"].lmp, result.buses["a"].ump_up) == ([10] * periods, [3] * periods)
    assert paid(result, "G", "energy") == 1000 * hours
    assert paid(result, "G", "reserve_up") == 24 * hours


def test_a_market_with_nothing_in_it_clears_at_no_cost():
    assert clear_market(tiny([], [])).cost == 0


def test_a_huge_unit_must_start_to_give_half_a_mw():
    backstop = thermal("B", 50, 1e7, initial_hours=-5, startup_mw=1e7, startup_cost=1000)
    result = clear_market(tiny([thermal("G", 10, 100), backstop], load(100.5)))
    assert result.cost == approx(1000 + 1000 + 25)


def test_a_unit_may_stay_off_so_as_to_be_ready_for_its_must_run_period():
    limits = {"available": [True, False, True], "must_run": [False, False, True], "min_down_hours": 3}
    unit = thermal("G", 10, 100, initial_hours=-24, startup_mw=100, **limits)
    assert clear_market(tiny([unit, DEAR], load(10), periods=3)).offers["G"].committed == [False, False, True]
