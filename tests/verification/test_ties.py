"""Results that are valid, and settled to the cent, but break a rule for ties or a guarantee."""

import pytest

from gridclear import Result, clear_market, verify
from gridclear.app.settlement.ledger import settle
from tests.markets import item, sample, thermal, tiny


def faults(case, buses=None, offers=None, bids=None, **fields):
    data = clear_market(case).model_dump() | fields
    for table, changes in (("buses", buses), ("offers", offers), ("bids", bids)):
        for name, change in (changes or {}).items():
            data[table][name] |= change
    result = Result.model_validate(data)
    return verify(case, result.model_copy(update={"settlement": settle(case, result)}))


def test_a_valid_price_that_is_not_the_nearest_is_a_fault_except_under_the_first_rulebook():
    dearer = {"a": {"lmp": [80], "lmp_energy": [80]}}
    assert faults(sample("segment-end"), dearer) == [
        "prices nearer zero would support the schedule in the island of bus a in period 1"
    ]
    assert faults(sample("segment-end"), dearer, rulebook=1) == []


def test_unequal_shares_are_a_fault():
    found = faults(sample("equal-offers"), offers={"alpha": {"mw": [30] * 4}, "beta": {"mw": [50] * 4}})
    assert [fault.partition(" does not have its share")[0] for fault in found] == [
        "offer alpha",
        "offer beta",
    ]

    bids = [item(name, demand_mw=0, steps=[{"mw": 100, "price": 50}]) for name in "XY"]
    found = faults(tiny([thermal("G", 10, 80)], bids), bids={"X": {"mw": [80]}, "Y": {"mw": [0]}})
    assert "bid X does not have its share" in found[0]

    case = tiny([thermal("A", 10, 100), thermal("B", 10, 300)], [item("D", demand_mw=40)])
    even = {
        name: {"mw": [20], "cost": 200, "reserve_up_mw": [up], "reserve_down_mw": [-20]}
        for name, up in (("A", 80), ("B", 280))
    }
    assert "offer A does not have its share" in faults(case, offers=even)[0]


def test_the_loser_of_the_draw_may_not_run_in_the_winners_place():
    case = tiny(
        [thermal(name, 20, 100, min_mw=50, min_load_cost=2000) for name in "AB"], [item("D", demand_mw=80)]
    )
    first, second = (award.model_dump() for award in clear_market(case).offers.values())
    assert "order of the draw" in faults(case, offers={"A": second, "B": first})[0]


@pytest.mark.parametrize(("lost", "words"), [(4099, "at least 4100.00"), (None, "has no lost opportunity")])
def test_a_lost_opportunity_below_the_units_deficit_is_a_fault(lost, words):
    assert words in faults(sample("block-peaker"), offers={"peak": {"lost_opportunity": lost}})[0]


def test_a_price_on_a_scenario_that_does_not_bind_is_a_fault():
    """50 MW of reserve cover 10 of uncertainty. An LMP of 25 with a UMP of 5 would still hold the unit."""
    case = tiny([thermal("G", 20, 100)], [item("D", demand_mw=50)], uncertainties=[item("U", bound_mw=10)])
    scenario = {"period": 1, "deviation_mw": {"a": 10}, "prices": {"a": 5}, "lines": {}}
    found = faults(case, {"a": {"lmp": [25], "lmp_energy": [25], "ump_up": [5]}}, scenarios=[scenario])
    assert found == ["the residue is below the transmission reserve credit by 200 $ in period 1"]
