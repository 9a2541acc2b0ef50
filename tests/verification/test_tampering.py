"""Real results, each spoiled in one way: the verifier must name the fault."""

import math
import random
from decimal import Decimal
from functools import cache

import pytest

from gridclear.app.formats.json_files import read_case
from gridclear.app.market.case import Case
from gridclear.app.market.parsing import parse
from gridclear.app.market.result import Result
from gridclear.app.pipeline import clear_market
from gridclear.app.verification import verify
from tests.markets import SIX_BUS, item, line, thermal, tiny
from tests.random_markets import full_market

GONE = object()


def mixed_market():
    """Every kind of resource. Losing L1 caps the import at 60 MW, and period 3 sheds demand."""
    battery = {"capacity_mwh": 20, "initial_mwh": 10, "charge_mw": 8, "discharge_mw": 8}
    offers = [
        thermal("cheap", 10, 200, reserve_up={"price": 1}),
        thermal("dear", 40, 50, "b"),
        thermal("peak", 60, 20, "b", min_mw=5, min_load_cost=300, initial_hours=-2, startup_mw=20),
        item("wind", kind="renewable", forecast_mw=15),
        item("battery", "b", kind="storage", charge_efficiency=0.9, **battery),
    ]
    bids = [
        item("town", "b", demand_mw=[30, 90, 200, 30]),
        item("mill", demand_mw=0, steps=[{"mw": 5, "price": 25}]),
    ]
    return tiny(
        offers,
        bids,
        periods=4,
        buses="ab",
        lines=[line("L1", "ab", 100), line("L2", "ab", 100, emergency_limit_mw=60)],
        contingencies=["L1"],
        uncertainties=[item("U", "b", bound_mw=5)],
        rules={"shortage_price": 500},
    )


@cache
def cleared(name):
    case = {
        "paper": lambda: read_case(SIX_BUS),
        "traditional": lambda: read_case(SIX_BUS).with_rules(scheme="traditional"),
        "mixed": mixed_market,
        "infeasible": lambda: tiny([thermal("G", 10, 50)], [item("D", demand_mw=80)]),
        "random": lambda: full_market(4),
    }[name]()
    return case, clear_market(case)


def edited(model, path, change):
    """A model's data with the value at a path replaced, removed, or passed through a function."""
    data = model.model_dump()
    holder = data
    *parents, last = (int(key) if key.lstrip("-").isdigit() else key.strip("'") for key in path.split("/"))
    for key in parents:
        holder = holder[key]
    if change is GONE:
        del holder[last]
    else:
        holder[last] = change(holder[last]) if callable(change) else change
    return data


def plus(amount):
    return lambda value: value + amount


def at_every_bus(name, amount):
    return lambda buses: {bus: row | {name: [x + amount for x in row[name]]} for bus, row in buses.items()}


def in_scenario_lines(name, amount):
    def change(scenarios):
        for scenario in scenarios:
            for figures in scenario["lines"].values():
                figures[name] += amount
        return scenarios

    return change


def assert_named(faults, words):
    assert any(words in fault for fault in faults), faults


@pytest.mark.parametrize("name", ["paper", "traditional", "mixed", "infeasible"])
def test_a_sound_result_has_no_fault_after_a_trip_through_json(name):
    case, result = cleared(name)
    assert verify(case, Result.model_validate_json(result.model_dump_json())) == []


@pytest.mark.parametrize(
    ("name", "path", "change", "words"),
    [
        ("paper", "case_hash", "0" * 64, "for another case"),
        ("paper", "rules/gap", 0.5, "differ in rules"),
        ("paper", "offers/G1", GONE, "offer G1 is missing"),
        ("paper", "bids", lambda bids: bids | {"X": {"mw": [0] * 24}}, "bid X is not in the case"),
        ("paper", "buses/'1'/lmp/0", GONE, "23 values of lmp"),
        ("paper", "offers/G1/committed", None, "G1 must have committed"),
        ("paper", "offers/G1/mw/0", 1e300, "out of range"),
        ("paper", "scenarios/0/period", 25, "which the day does not have"),
        ("paper", "scenarios/0/prices", {"nowhere": 1}, "names nowhere"),
        ("paper", "proofs/0", GONE, "23 proofs"),
        ("paper", "proofs/3", "not_checked", "period 4 was not proven robust"),
        ("paper", "status", "infeasible", "yet holds a schedule"),
        ("paper", "cost", None, "has no cost"),
        ("paper", "cost", plus(0.05), "the schedule costs"),
        ("paper", "offers/G2/cost", plus(0.02), "G2's award costs"),
        ("paper", "lower_bound", 95_000, "above the cost"),
        ("paper", "lower_bound", 80_000, "the status is optimal, but"),
        ("paper", "lower_bound", None, "no lower bound"),
        ("paper", "gap", 0.2, "give a gap of"),
        ("paper", "offers/G1/mw/20", plus(0.01), "supply differs from demand by +0.01 MW"),
        ("paper", "offers/G1/mw/20", 500, "G1 is outside its range by 280 MW in period 21"),
        ("paper", "offers/G3/committed/20", False, "G3 is outside its range"),
        ("paper", "offers/G1/reserve_up_mw/20", plus(1), "G1's upward reserve exceeds"),
        ("paper", "offers/G1/reserve_down_mw/20", plus(1), "G1's downward reserve is below"),
        ("paper", "offers/G1/reserve_down_mw/20", 3, "wrong sign"),
        ("paper", "offers/G1/reserve_up_mw/21", 0, "short of the largest total deviation in period 22"),
        ("paper", "lines/L1/flow_mw/0", plus(0.01), "L1's flow differs"),
        ("paper", "lines/L1/shadow_price/0", 2, "L1 is not at that limit"),
        ("paper", "lines/L1/transmission_reserve_mw/0", 2, "L1's transmission reserve differs"),
        ("paper", "buses/'4'/lmp/20", plus(0.01), "4's LMP differs from what the shadow prices explain"),
        ("paper", "buses/'4'/lmp_congestion/20", plus(0.01), "sum of its parts"),
        ("paper", "buses/'4'/lmp_energy/20", plus(0.01), "lmp_energy differs"),
        ("paper", "buses", at_every_bus("lmp", 0.5), "gains from leaving its schedule"),
        ("paper", "buses/'4'/ump_up/0", -1, "upward UMP is below zero"),
        ("paper", "buses/'4'/ump_down/0", 1, "downward UMP is above zero"),
        ("paper", "buses/'4'/ump_up/20", plus(0.01), "4's upward UMP differs from the sum"),
        ("paper", "scenarios", [], "UMP differs from the sum"),
        ("paper", "scenarios/0/deviation_mw/'1'", 99, "outside the uncertainty set"),
        ("paper", "scenarios/0/prices/'1'", plus(1), "do not explain"),
        ("paper", "scenarios", in_scenario_lines("room_mw", 1), "MW of room"),
        ("paper", "settlement/entries/0/amount", plus(Decimal("0.01")), "the books sum to 0.01"),
        (
            "paper",
            "settlement/entries/0/amount",
            plus(Decimal("0.001")),
            "energy entry for G1 in period 1 is",
        ),
        (
            "paper",
            "settlement/entries/0/amount",
            Decimal("1e999999999"),
            "energy entry for G1 in period 1 is",
        ),
        ("paper", "settlement/entries/0/price", plus(0.000001), "wrong quantity or price"),
        (
            "paper",
            "settlement/entries/0/participant",
            "thief",
            "thief's energy entry for G1 in period 1 is not due",
        ),
        ("paper", "settlement/entries/0", GONE, "is missing"),
        ("paper", "settlement/entries", lambda entries: entries + entries[:1], "is repeated"),
        ("paper", "settlement/periods/20/revenue_residue", Decimal(0), "revenue_residue in period 21"),
        ("paper", "settlement/periods/0", GONE, "totals for each period"),
        ("traditional", "buses/'4'/ump_up/20", plus(1), "reserve price differs"),
        ("traditional", "offers/G1/reserve_up_mw/21", 0, "short of the largest total deviation"),
        ("mixed", "offers/wind/mw/0", 16, "wind is outside its range"),
        ("mixed", "offers/wind/mw/0", 3, "wind gains from leaving"),
        ("mixed", "offers/wind/reserve_up_mw/0", 1, "wind's upward reserve exceeds"),
        ("mixed", "offers/battery/mw/0", -9, "battery is outside its range"),
        ("mixed", "offers/battery/stored_mwh/0", plus(0.1), "stored energy differs"),
        ("mixed", "offers/battery/stored_mwh/0", 21, "outside its capacity"),
        ("mixed", "offers/battery/stored_mwh/3", 9, "ends the day at 9 MWh, not 10"),
        ("mixed", "offers/battery/reserve_down_mw/1", plus(-1), "battery's downward reserve exceeds"),
        ("mixed", "offers/cheap/reserve_up_mw/0", plus(1), "cheap's award costs"),
        ("mixed", "bids/mill/mw/0", 6, "mill is served above"),
        ("mixed", "bids/mill/mw/0", 0, "mill gains from leaving"),
        ("mixed", "shortages", [], "town is served below its fixed demand"),
        ("mixed", "shortages/0/mw", 300, "shed at bus b is outside its range"),
        ("mixed", "shortages/0/kind", "uncovered_up", "the rules set no price"),
        ("mixed", "shortages", lambda shortages: shortages * 2, "listed 2 times"),
        ("mixed", "contingencies", [], "LMP differs from what the shadow prices explain"),
        ("mixed", "contingencies/0/flow_mw", 50, "carries 60 MW, not 50"),
        ("mixed", "contingencies/0/shadow_price", -1, "is not at that limit"),
        ("infeasible", "diagnosis", None, "has no diagnosis"),
    ],
)
def test_a_changed_result_is_faulted(name, path, change, words):
    case, result = cleared(name)
    assert_named(verify(case, Result(**edited(result, path, change))), words)


@pytest.mark.parametrize(
    ("name", "path", "change", "words"),
    [
        ("paper", "offers/0/ramp_up_mw_per_hour", 1, "G1 ramps up too fast"),
        ("paper", "offers/0/ramp_down_mw_per_hour", 1, "G1 ramps down too fast"),
        ("paper", "offers/0/available", False, "G1 is on during its outage"),
        ("paper", "offers/0/max_mw", 190, "G1 is outside its range"),
        ("paper", "offers/0/reserve_up", {"cap_mw": 1}, "G1's upward reserve exceeds"),
        ("paper", "offers/1/must_run", True, "G2 must run"),
        (
            "paper",
            "offers/1/min_down_hours",
            7,
            "G2 starts before its minimum down time is over in period 11",
        ),
        ("paper", "offers/1/min_up_hours", 20, "G2 stops before its minimum up time is over in period 5"),
        ("paper", "offers/1/startup_steps", [{"hours_off": 6, "cost": 9000}], "G2's award costs"),
        ("paper", "network/lines/0/limit_mw", 1, "L1 is overloaded"),
        ("paper", "network/lines/0/phase_shift_degrees", 1, "flow differs"),
        ("paper", "network/lines/0/in_service", False, "flow differs"),
        ("paper", "rules/bus_budget", 1.01, "redispatch in period 18"),
        ("traditional", "rules/scheme", "robust", "redispatch in period"),
        ("mixed", "offers/2/startup_mw", 5, "peak exceeds its start-up limit"),
        (
            "mixed",
            "offers/1/available",
            [True, True, False, True],
            "dear is on during its outage in period 3",
        ),
        (
            "mixed",
            "network/lines/1/emergency_limit_mw",
            55,
            "after the loss of line L1, line L2 is overloaded by 5",
        ),
        ("mixed", "network/lines/1/in_service", False, "that loss does not count"),
    ],
)
def test_a_result_that_breaks_a_rule_of_its_case_is_faulted(name, path, change, words):
    case, result = cleared(name)
    assert_named(verify(parse(Case, edited(case, path, change)), result), words)


def test_a_unit_may_not_stop_from_above_its_shutdown_limit():
    def market(shutdown_mw):
        unit = thermal("G", 10, 50, min_mw=10, initial_mw=30, shutdown_mw=shutdown_mw)
        return tiny([unit], [item("D", demand_mw=0)])

    assert_named(
        verify(market(29), clear_market(market(30))), "G stops from above its shut-down limit by 1 MW"
    )


def test_a_figure_that_is_not_a_number_is_faulted():
    case, result = cleared("paper")
    assert_named(verify(case, result.model_copy(update={"cost": math.nan})), "out of range")


def test_any_one_changed_figure_is_faulted_without_a_crash():
    case, result = cleared("random")
    tables = result.model_dump(include={"buses", "offers", "bids", "lines"})
    paths = [
        f"{table}/{name}/{field}/{t}"
        for table, rows in tables.items()
        for name, row in rows.items()
        for field, series in row.items()
        if isinstance(series, list) and field != "committed"
        for t in range(case.periods)
    ]
    rng = random.Random(0)
    for path in rng.sample(paths, 80):
        change = plus(rng.choice([0.1, -0.1, 1e3, -1e9, 1e22]))
        assert verify(case, Result(**edited(result, path, change))), path
