"""UnitCommitment.jl's instances, against the prices in its own tests and against arithmetic."""

import json

import pytest

from gridclear.app.formats.recognise import convert
from gridclear.app.market.errors import InputError
from gridclear.app.pipeline import clear_market
from tests.markets import outside_file

approx = pytest.approx


def unit(bus, price, **more):
    curve = {"Production cost curve (MW)": [0, 100], "Production cost curve ($)": [0, 100 * price]}
    return {"Bus": bus, "Initial status (h)": 5, "Initial power (MW)": 0} | curve | more


def instance(**changes):
    line = {"Source bus": "a", "Target bus": "Zürich", "Susceptance (S)": 10, "Normal flow limit (MW)": 40}
    return {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
        "Buses": {"a": {"Load (MW)": 0}, "Zürich": {"Load (MW)": [50, 90]}},
        "Generators": {"cheap": unit("a", 10), "dear": unit("Zürich", 40)},
        "Transmission lines": {"l1": line, "l2": line | {"Emergency flow limit (MW)": 60}},
    } | {name.replace("_", " "): part for name, part in changes.items()}


def converted(**changes):
    return convert(json.dumps(instance(**changes)).encode())


STORE = {"Bus": "Zürich", "Maximum level (MWh)": 20, "Charge cost ($/MW)": 1, "Discharge cost ($/MW)": 2}
STORE |= {"Maximum charge rate (MW)": 8, "Maximum discharge rate (MW)": 8, "Loss factor": 0.5}
BASE_COST = 500 + 800 + 400


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, BASE_COST),
        ({"Parameters": {"Time horizon (min)": 60, "Time step (min)": 30}}, BASE_COST),
        ({"Contingencies": {"c": {"Affected lines": ["l1"]}}}, BASE_COST + 20 * 30),
        ({"Contingencies": {"c": {"Affected lines": ["l2"]}}}, BASE_COST),
        ({"Storage_units": {"s": STORE}}, BASE_COST + 8 * 11 - 4 * 38),
        (
            {"Price-sensitive_loads": {"p": {"Bus": "Zürich", "Revenue ($/MW)": 25, "Demand (MW)": 10}}},
            BASE_COST - 150,
        ),
        ({"Reserves": {"Spinning (MW)": [0, 110]}}, BASE_COST),
        ({"Reserves": {"Spinning (MW)": [0, 111]}}, BASE_COST + 1000 - 40),
        (
            {"Reserves": {"r": {"Type": "Spinning", "Amount (MW)": 5, "Shortfall penalty ($/MW)": 7}}},
            BASE_COST + 70,
        ),
        (
            {
                "Generators": {
                    "cheap": unit("a", 10, **{"Commitment status": [False, None]}),
                    "sun": {
                        "Bus": "Zürich",
                        "Type": "Profiled",
                        "Cost ($/MW)": 30,
                        "Maximum power (MW)": [50, 9],
                    },
                }
            },
            1500 + 800 + 270 + 1000,
        ),
    ],
    ids=range(10),
)
def test_each_part_of_an_instance_changes_the_cost_as_it_should(changes, cost):
    assert clear_market(converted(**changes).case.with_rules(gap=0)).cost == approx(cost)


@pytest.mark.parametrize(
    ("number", "prices"), [(1, [50, 50]), (2, [50, 60]), (3, [50, 70, 100]), (4, [50, 70, 90])]
)
def test_the_prices_are_those_that_its_own_tests_expect(number, prices):
    case = convert(outside_file(f"data/unitcommitment-jl/lmp_simple_test_{number}.json.gz")).case
    assert [bus.lmp[0] for bus in clear_market(case).buses.values()] == approx(prices)


def test_all_of_its_test_instances_convert():
    cases = [convert(file).case for file in outside_file("data/unitcommitment-jl").glob("*.gz")]
    assert (len(cases), sum(bool(case.network.contingencies) for case in cases)) == (13, 9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_another_encoding_gives_the_same_case(encoding):
    text = json.dumps(instance(), ensure_ascii=False, indent=1).replace("\n", "\r\n")
    assert convert(text.encode(encoding)).case == converted().case


def test_what_is_not_modelled_is_named_and_what_is_wrong_is_refused_at_its_field():
    units = {"cheap": unit("a", 10, **{"Maximum daily starts": 2, "Maximum daily energy (MWh)": None})}
    assert converted(Generators=units, Contingencies={"both": {"Affected lines": ["l1", "l2"]}}).warnings == [
        "The market does not model these, so they are left out: `Maximum daily starts`.",
        "A contingency is the loss of one line, so these are left out: both.",
    ]
    with pytest.raises(InputError, match=r"Buses.a.Load \(MW\): has 3 values for 2 time steps"):
        converted(Buses={"a": {"Load (MW)": [1, 2, 3]}})
    with pytest.raises(InputError, match=r"Generators.g.Ramp up limit \(MW\): must be a valid number"):
        converted(Generators={"g": unit("a", 1, **{"Ramp up limit (MW)": "fast"})})


def test_spaces_around_a_type_do_not_lose_a_reserve():
    made = converted(Reserves={"r": {"Type": " Spinning ", "Amount (MW)": 5}})
    assert [product.id for product in made.case.reserve_products] == ["r"]
