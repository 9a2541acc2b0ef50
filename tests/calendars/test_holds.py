"""The peaker starts in a day's last hour. Next day the price is $20, so it loses $2,000 an hour for three."""

import pytest

from gridclear.app.formats.case_workbook import read_case_workbook, write_case_workbook
from gridclear.app.market.case import Case
from gridclear.app.market.errors import InputError
from gridclear.app.market.holds import hold_terms, is_held_on_terms
from gridclear.app.market.offers import ThermalOffer
from gridclear.app.market.parsing import parse
from gridclear.app.market.study import StudyPlan, variant_cases
from tests.calendars.town import DAY_1, DAY_2
from tests.markets import item, thermal, tiny
from tests.system.operations import ok

PEAK = thermal("peak", 70, 100, min_mw=50, min_load_cost=3000, min_up_hours=4, initial_hours=-9)
QUIET, LATE_DEMAND = item("east", demand_mw=40), item("east", demand_mw=[40] * 23 + [60])


def second_day(town, first, second):
    town.calendar(PEAK, QUIET, auto_publish=False)
    town.post(f"/clearings/{town.clearing(town.run(DAY_1, *first))['id']}/publish")
    return town.run(DAY_2, *second)


def make_whole(town, market):
    result = town.get(f"/clearings/{town.clearing(market)['id']}/result")
    assert result["offers"]["peak"]["committed"][:4] == [True, True, True, False]
    return sum(float(one["amount"]) for one in result["settlement"]["entries"] if one["kind"] == "make_whole")


def test_a_unit_that_the_market_started_is_made_whole_after_midnight_and_in_an_import(either_town):
    town = either_town
    market = second_day(town, [LATE_DEMAND], [])
    assert make_whole(town, market) == 3 * (3000 - 50 * 20)

    clearing = town.clearing(market)
    town.post("/markets/import", town.get(f"/clearings/{clearing['id']}/case"), params={"id": "copy"})
    town.service.clear("copy")
    assert town.clearing("copy")["case_hash"] == clearing["case_hash"]
    ok(town.submit("copy", town.frozen("copy", "peak") | {"min_load_cost": 4000}))
    town.service.clear("copy")
    assert make_whole(town, "copy") == 0


@pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param([LATE_DEMAND], [PEAK | {"min_load_cost": 4000}], id="costs raised overnight"),
        pytest.param([PEAK | {"must_run": [False] * 23 + [True]}], [], id="a must-run hour before midnight"),
    ],
)
def test_a_hold_of_the_units_own_making_collects_nothing(town, first, second):
    assert make_whole(town, second_day(town, first, second)) == 0


def test_an_overridden_state_keeps_the_hold_that_the_market_caused(town):
    market = second_day(town, [LATE_DEMAND], [])
    state = {"id": "peak", "initial_hours": 1.5, "initial_mw": 50, "reason": "It started early"}
    town.post(f"/markets/{market}/states", state)
    town.turn()
    assert town.frozen(market, "peak")["initial_hours"] == 1.5
    assert make_whole(town, market) == 3 * (3000 - 50 * 20)


RAMPING = PEAK | {"initial_hours": 1, "initial_mw": 100, "ramp_down_mw_per_hour": 20, "shutdown_mw": 60}


@pytest.mark.parametrize(
    ("change", "held"),
    [
        ({}, True),
        ({"min_load_cost": 2000, "min_up_hours": 3, "ramp_down_mw_per_hour": 30}, True),
        ({"min_load_cost": [3000] * 3 + [9000] * 3}, True),
        ({"segments": [{"up_to_mw": 80, "price": 70}, {"up_to_mw": 100, "price": 900}]}, True),
        ({"min_load_cost": [3000] * 2 + [9000] * 4}, False),
        ({"segments": [{"up_to_mw": 100, "price": 71}]}, False),
        ({"min_mw": 60}, False),
        ({"min_mw": 10, "min_load_cost": 200}, False),
        ({"min_up_hours": 5}, False),
        ({"ramp_down_mw_per_hour": 10}, False),
        ({"shutdown_mw": None}, False),
    ],
)
def test_an_offer_keeps_to_its_terms_unless_its_hold_is_dearer_or_longer(change, held):
    """The hold is at 80, 60 and 50 MW."""
    agreed = hold_terms(parse(ThermalOffer, RAMPING), 6, -1)
    assert is_held_on_terms(parse(ThermalOffer, RAMPING | change), agreed, 6, 1) is held


def test_the_list_survives_workbooks_and_studies_and_names_only_units():
    plain = tiny([RAMPING, thermal("base", 20, 80)], [QUIET], 6)
    case = parse(Case, dict(plain) | {"held_by_market": ["peak"]})
    assert case.digest() != plain.digest()
    assert read_case_workbook(write_case_workbook(case)) == case
    variants = [{"name": "more", "load_level": 1.1}, {"name": "less", "remove": {"offers": ["peak"]}}]
    cases = variant_cases(case, parse(StudyPlan, {"variants": variants}))
    assert [one.held_by_market for one in cases] == [["peak"], []]
    with pytest.raises(InputError, match=r"held_by_market\[0\]: is not a thermal offer"):
        parse(Case, dict(plain) | {"held_by_market": ["east"]})
