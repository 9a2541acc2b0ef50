"""The default limits on a start and a stop, and the diagnosis of a unit's own limits."""

import pytest

from gridclear import clear_market
from tests.markets import item, sample, thermal, tiny


def test_a_unit_with_only_the_required_fields_produces_in_the_period_it_starts():
    result = clear_market(sample("no-start-limit"))
    assert (result.cost, result.buses["a"].lmp) == (1200, [10, 10])


def test_a_pump_may_start_anywhere_in_its_range():
    result = clear_market(sample("pump-start"))
    assert (result.cost, result.offers["sink"].mw) == (752, [0, -8, -8, 0])


def test_with_no_minimum_the_ramps_limit_a_start_and_a_stop():
    ramps = {"ramp_up_mw_per_hour": 60, "ramp_down_mw_per_hour": 80}
    unit = thermal("G", 10, 200, initial_hours=-1, min_load_cost=1, **ramps)
    case = tiny([unit, thermal("dear", 90, 200)], [item("D", demand_mw=[100, 100, 0])], 3, period_minutes=30)
    award = clear_market(case).offers["G"]
    assert (award.mw, award.committed) == ([30, 40, 0], [True, True, False])


@pytest.mark.parametrize(
    ("fields", "demand_mw", "causes"),
    [
        ({"initial_hours": -9}, [80, 80], ["start_limit"]),
        (
            {"initial_hours": -1, "min_down_hours": 2, "startup_mw": 100},
            [80, 80],
            ["initial_state", "minimum_time"],
        ),
        ({"initial_mw": 100, "ramp_down_mw_per_hour": 20}, [30, 60], ["initial_state", "start_limit"]),
        (
            {"initial_hours": -9, "min_up_hours": 2, "startup_mw": 100, "shutdown_mw": 100},
            [80, 0],
            ["minimum_time"],
        ),
        ({"min_up_hours": 3}, [500, 500], []),
    ],
)
def test_a_diagnosis_names_the_unit_and_the_limit_that_cause_it(fields, demand_mw, causes):
    offers = [thermal("G", 10, 100, min_mw=20, **fields), thermal("other", 10, 30, min_up_hours=2)]
    diagnosis = clear_market(tiny(offers, [item("D", demand_mw=demand_mw)], 2)).diagnosis
    assert [(unit.offer, unit.cause) for unit in diagnosis.units] == [("G", cause) for cause in causes]
    assert diagnosis.summary.count(" of G.") == len(causes)


def test_too_much_output_is_called_a_surplus():
    case = tiny([thermal("G", 10, 100, min_mw=50, must_run=True)], [item("D", demand_mw=20)])
    assert "the largest surplus is 30.000 MW" in clear_market(case).diagnosis.summary
