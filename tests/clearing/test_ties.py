"""Prices and awards follow the stated rules, and never a name or the solver's path."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import pytest
from pytest import approx

from gridclear import Case, ClearingOptions, clear_market, read_case
from gridclear.app.clearing.ties import decision
from gridclear.app.clearing.ties.region import RoundOff
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.order import identical_units
from gridclear.app.market.parsing import parse
from tests.markets import MESHED_SMALL, item, line, outside_file, sample, thermal, tiny
from tests.random_markets import full_market, round_market
from tests.tie_oracle import HeldMarket

SEEDS = range(40)
PRICE = MW = 1e-3


@cache
def cleared(seed, market=round_market):
    while (result := clear_market(case := market(seed))).status == "infeasible":
        seed += 1000
    assert not result.undecided
    return case, result


def prices(result):
    return np.array([(bus.lmp, bus.ump_up, bus.ump_down) for bus in result.buses.values()])


def awards(result, names):
    offers = (result.offers[name] for name in names)
    return np.array([(offer.mw, offer.reserve_up_mw, offer.reserve_down_mw) for offer in offers])


@pytest.mark.parametrize(
    ("name", "cost", "lmp"),
    [
        ("segment-end", 2000, [20]),
        ("supply-meets-demand", 3000, [45]),
        ("empty-period", 14_600, [50, 50, 50, 50, 0]),
    ],
)
@pytest.mark.parametrize("method", ["default", "textbook"])
def test_of_several_valid_prices_the_nearest_to_zero_is_published(name, cost, lmp, method):
    result = clear_market(sample(name), ClearingOptions(method=method))
    assert (result.cost, result.buses["a"].lmp) == (cost, lmp)


def test_a_line_that_is_full_but_was_never_violated_still_lowers_the_price():
    """Wind at -$10 just fills the line, so any price from -10 to 30 is valid at a, whatever b pays."""
    offers = [item("W", kind="renewable", forecast_mw=50, price=-10), thermal("G", 30, 100, "b")]
    case = tiny(offers, [item("D", "b", demand_mw=80)], buses="ab", lines=[line("L", "ab", 50)])
    result = clear_market(case)
    assert (result.buses["a"].lmp, result.buses["b"].lmp, result.lines["L"].shadow_price) == ([0], [30], [30])


@pytest.mark.parametrize("seed", SEEDS)
def test_prices_are_those_of_a_separate_least_norm_solve(seed):
    case, result = cleared(seed)
    expected = HeldMarket(case, result).nearest_prices()
    assert {key: getattr(result.buses[key[1]], key[0])[key[2]] for key in expected} == approx(
        expected, abs=PRICE
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_awards_are_those_of_a_separate_least_norm_solve(seed):
    case, result = cleared(seed)
    expected, ours = HeldMarket(case, result).shared_awards(), result.offers | result.bids
    assert {key: getattr(ours[key[1]], key[0])[key[2]] for key in expected} == approx(expected, abs=MW)


def test_the_solver_alone_would_fail_those_tests(monkeypatch):
    """It also shows what an operator gets if round-off defeats a rule: a valid result, and a warning."""

    def defeated(*_):
        raise RoundOff

    ruled = [cleared(seed) for seed in SEEDS[:20]]
    monkeypatch.setattr(decision, "shared_awards", defeated)
    monkeypatch.setattr(decision, "ever_nearer_prices", defeated)
    other_prices = other_awards = 0
    for case, result in ruled:
        left = clear_market(case)
        assert left.undecided == ["awards", "prices"] and "deciding the prices" in " ".join(left.warnings)
        assert left.cost == approx(result.cost)
        other_prices += abs(prices(left) - prices(result)).max() > 1
        other_awards += abs(awards(left, result.offers) - awards(result, result.offers)).max() > 1
    assert min(other_prices, other_awards) >= 5


def test_identical_wind_farms_share_equally():
    assert [offer.mw for offer in clear_market(sample("equal-offers")).offers.values()] == [[40] * 4] * 3


def test_segments_share_by_the_mw_at_that_price_even_if_the_units_start_off():
    cheap_first = [{"up_to_mw": 30, "price": 5}, {"up_to_mw": 50, "price": 20}, {"up_to_mw": 70, "price": 20}]
    offers = [thermal("A", 0, 0, segments=cheap_first), thermal("B", 20, 120, initial_hours=-3)]
    offers.append(item("W", kind="renewable", min_mw=10, forecast_mw=50, price=20))
    result = clear_market(tiny(offers, [item("D", demand_mw=90)]))
    # After 30 MW at $5 and the wind's 10, a quarter of the 200 MW at $20 is needed.
    assert [offer.mw for offer in result.offers.values()] == [[40], [30], [20]]


def test_a_ramp_or_a_line_cuts_a_share_and_the_others_take_the_rest():
    offers = [thermal("A", 20, 100, ramp_up_mw_per_hour=10), thermal("B", 20, 100, "b")]
    offers += [thermal("C", 20, 100), thermal("D", 20, 300)]
    case = tiny(offers, [item("L", demand_mw=225)], buses="ab", lines=[line("L", "ab", 15)])
    assert [offer.mw for offer in clear_market(case).offers.values()] == [[10], [15], [50], [150]]


def test_demand_steps_share_too():
    bids = [item(name, demand_mw=0, steps=[{"mw": mw, "price": 50}]) for name, mw in (("X", 100), ("Y", 300))]
    assert [bid.mw for bid in clear_market(tiny([thermal("G", 10, 180)], bids)).bids.values()] == [
        [45],
        [135],
    ]


def test_priced_reserve_shares_too():
    offers = [
        thermal(name, 10, 100, reserve_up={"price": 4, "cap_mw": mw}) for name, mw in (("A", 10), ("B", 30))
    ]
    result = clear_market(tiny(offers, [item("D", demand_mw=80)], uncertainties=[item("U", bound_mw=20)]))
    assert [offer.reserve_up_mw for offer in result.offers.values()] == [[5], [15]]


def test_at_an_equal_price_demand_is_served_and_nothing_is_shed():
    bids = [item("D", demand_mw=50, steps=[{"mw": 20, "price": 100}])]
    result = clear_market(tiny([thermal("G", 100, 200)], bids, rules={"shortage_price": 100}))
    assert (result.bids["D"].mw, result.shortages) == ([70], [])


def test_the_delivery_date_draws_which_identical_unit_runs():
    units = [
        thermal(name, 20, 100, min_mw=50, min_load_cost=2000, initial_hours=-1, startup_mw=100)
        for name in "ABC"
    ]

    def winner(**day):
        result = clear_market(tiny(units, [item("D", demand_mw=80)], time_zone="Asia/Tokyo", **day))
        (name,) = (name for name, award in result.offers.items() if award.committed == [True])
        return name

    midnight = datetime(2030, 1, 1, 15, tzinfo=UTC)
    wins = [winner(start=midnight + timedelta(days)) for days in range(30)]
    assert min(Counter(wins)[name] for name in "ABC") >= 5
    assert [winner(start=midnight + timedelta(days, hours=23)) for days in range(10)] == wins[:10]
    assert winner() == winner()


@pytest.mark.parametrize(
    "edit",
    [
        {"startup_mw": 100.5},
        {"initial_hours": -6},
        {"max_mw": 100},
        {"segments": [{"up_to_mw": mw, "price": 20} for mw in (60, 100)]},
    ],
)
def test_a_harmless_edit_does_not_win_every_day(edit):
    unit = {"min_mw": 10, "min_load_cost": 300, "initial_hours": -5, "startup_mw": 100}
    offers = [thermal("A", 20, 100, **unit), thermal("B", 20, 100, **unit | edit)]
    days = (
        tiny(offers, [item("D", demand_mw=50)], start=f"2027-01-{day}T00:00:00Z") for day in range(10, 22)
    )
    assert {clear_market(case).offers["B"].mw[0] for case in days} == {0, 50}


@pytest.mark.parametrize(("apart", "minutes"), [(5e-7, 60), (1e-6, 15), (1e-5, 5), (1e-4, 60)])
def test_two_prices_a_hair_apart_do_not_bring_back_the_shortage_price(apart, minutes):
    offers = [thermal("A", 20, 100), thermal("B", 20 + apart, 100), thermal("C", 45, 100)]
    case = tiny(
        offers, [item("D", demand_mw=[100, 300])], 2, period_minutes=minutes, rules={"shortage_price": 5000}
    )
    result = clear_market(case)
    assert (result.undecided, result.buses["a"].lmp) == ([], approx([20, 45], abs=PRICE))


LOSSY = {
    "kind": "storage",
    "capacity_mwh": 20,
    "initial_mwh": 10,
    "charge_mw": 10,
    "discharge_mw": 10,
    "charge_efficiency": 0.8,
}


@pytest.mark.parametrize("forecast_mw", [[10, 10, 20], [10, 10, 60], [10, 20, 10]])
def test_both_methods_agree_where_a_store_is_paid_to_lose_energy(forecast_mw):
    offers = [
        item("W", kind="renewable", forecast_mw=forecast_mw, price=-20),
        thermal("G", 10, 40),
        item("S", **LOSSY),
    ]
    case = tiny(offers, [item("D", demand_mw=10)], 3)
    one, other = (clear_market(case, ClearingOptions(method=method)) for method in ("default", "textbook"))
    assert abs(prices(one) - prices(other)).max() <= PRICE
    assert abs(awards(one, one.offers) - awards(other, one.offers)).max() <= MW


def test_the_draw_decides_between_identical_stores_too():
    offers = [
        item("W", kind="renewable", forecast_mw=100, price=[-10, -30]),
        item("S1", **LOSSY),
        item("S2", **LOSSY),
    ]
    days = (tiny(offers, [], 2, start=f"2027-01-{day}T00:00:00Z") for day in range(10, 22))
    assert {clear_market(case).offers["S1"].mw[0] for case in days} == {8, -8}


def renamed(case, seed):
    """The case with its items and participants renamed and shuffled, and each new name by the old."""
    rng, data, names = random.Random(seed), case.model_dump(), {}
    for collection in COLLECTIONS:
        rng.shuffle(data[collection])
        for one in data[collection]:
            for field in ("id", "participant"):
                one[field] = names.setdefault(one[field], f"{rng.random():.12f}")
    return parse(Case, data), names


@pytest.mark.parametrize("source", [0, 1, 2, "segment-end", "meshed", "ieee-118", "rts-gmlc-2020-07-06"])
def test_names_and_order_change_no_price_award_or_payment(source):
    if isinstance(source, int):
        case = cleared(source, full_market)[0].with_rules(gap=0.02)
    elif source == "meshed":
        case = read_case(MESHED_SMALL).with_rules(gap=0.01)
    else:
        case = sample(source) if source == "segment-end" else read_case(outside_file(f"cases/{source}.json"))
    other, names = renamed(case, seed=1)
    for ours, theirs in zip(identical_units(case.in_order()), groups_like(case, other, names), strict=True):
        names |= dict(zip(ours, theirs, strict=True))
    first, second = clear_market(case), clear_market(other)

    assert abs(prices(first) - prices(second)).max() <= PRICE
    assert abs(awards(first, first.offers) - awards(second, map(names.get, first.offers))).max() <= MW
    paid = {(entry.item, entry.kind, entry.period): entry.amount for entry in second.settlement.entries}
    assert len(paid) == len(first.settlement.entries)
    for entry in first.settlement.entries:
        amount = paid[names.get(entry.item, entry.item), entry.kind, entry.period]
        assert float(abs(entry.amount - amount)) <= (
            0.01 if entry.kind in ("uplift", "reserve_charge") else 0
        )


def groups_like(case, other, names):
    """The renamed case's identical units, group for group with the first's."""
    groups = {frozenset(group): group for group in identical_units(other)}
    return [groups[frozenset(map(names.get, group))] for group in identical_units(case.in_order())]


@pytest.mark.parametrize("pricing", ["fixed", "extended"])
@pytest.mark.parametrize(("market", "seeds"), [(round_market, range(12)), (full_market, range(3))])
def test_with_one_commitment_both_methods_and_any_start_agree(market, seeds, pricing):
    compared = 0
    for seed in seeds:
        case = cleared(seed, market)[0].with_rules(pricing=pricing)
        cold, earlier = clear_market(case), clear_market(case.with_rules(bus_budget=0.5))
        for other in (
            clear_market(case, ClearingOptions(method="textbook")),
            clear_market(case, start_from=earlier),
        ):
            if all(award.committed == other.offers[name].committed for name, award in cold.offers.items()):
                compared += 1
                assert abs(prices(cold) - prices(other)).max() <= PRICE
                assert abs(awards(cold, cold.offers) - awards(other, cold.offers)).max() <= MW
    assert compared >= 1.5 * len(seeds)
