import pytest

from gridclear.app.market.comparison import compare
from gridclear.app.market.errors import InputError
from gridclear.app.market.figures import Figures
from gridclear.app.market.parsing import parse
from gridclear.app.market.study import StudyPlan, variant_cases
from tests.markets import item, thermal, tiny

BASE = tiny(
    [thermal("G1", 20, 200), thermal("G2", 50, 200)],
    [item("D", demand_mw=[100, -10], steps=[{"mw": 8, "price": 90}])],
    periods=2,
    uncertainties=[item("U", bound_mw=5)],
    rules={"bus_budget": 0.7, "system_budget": 1},
)


def cases(*variants, **plan):
    return variant_cases(BASE, parse(StudyPlan, {"variants": list(variants)} | plan))


def test_a_variant_with_a_name_alone_is_the_base():
    assert cases({"name": "v"}) == [BASE]


def test_a_variants_rules_beat_the_studys_which_beat_the_cases_even_at_their_defaults():
    first, second = cases(
        {"name": "a"},
        {"name": "b", "rules": {"bus_budget": 1, "system_budget": None}},
        rules={"bus_budget": 0.2},
    )
    assert (first.rules.bus_budget, first.rules.system_budget, first.rules.gap) == (0.2, 1, 0)
    assert (second.rules.bus_budget, second.rules.system_budget, second.rules.gap) == (1, None, 0)


def test_a_load_level_scales_all_demand_but_no_injection_or_declaration():
    (case,) = cases({"name": "v", "load_level": 1.5, "add": {"bids": [item("E", demand_mw=2)]}})
    assert [bid.demand_mw for bid in case.bids] == [[150, -10], 3]
    assert (case.bids[0].steps[0].mw, case.uncertainties) == (12, BASE.uncertainties)


def test_an_item_can_be_changed_or_replaced_without_touching_the_next_variant():
    edits = {"remove": {"offers": ["G1"]}, "add": {"offers": [thermal("G1", 7, 9)]}}
    edited, plain = cases(
        {"name": "a", "change": {"offers": {"G2": {"max_mw": 30}}}} | edits,
        {"name": "b"},
    )
    assert [(o.id, o.max_mw, o.segments[0].price) for o in edited.offers] == [("G2", 30, 50), ("G1", None, 7)]
    assert plain == BASE


@pytest.mark.parametrize(
    ("variant", "field"),
    [
        ({"rules": {"bus_budget": -1}}, "rules.bus_budget"),
        ({"load": 2}, "load"),
        ({"remove": {"bids": ["G1"]}}, "remove.bids[0]"),
        ({"change": {"offers": {"G9": {}}}}, "change.offers.G9"),
        ({"change": {"offers": {"G1": {"id": "G3"}}}}, "change.offers.G1.id"),
        ({"change": {"offers": {"G1": {}}}, "remove": {"offers": ["G1"]}}, "change.offers.G1"),
        ({"change": {"offers": {"G2": {"ramp": 1}}}, "remove": {"offers": ["G1"]}}, "change.offers.G2.ramp"),
        ({"change": {"bids": {"D": {"demand_mw": [1, 2, 3]}}}}, "change.bids.D.demand_mw"),
        ({"add": {"offers": [thermal("G3", 1, 1, bus="z")]}}, "add.offers[0].bus"),
        ({"add": {"offers": [thermal("G3", "1", 1)]}}, "add.offers[0].segments[0].price"),
        ({"add": {"offers": [thermal("G1", 1, 1)]}}, "add.offers[0].id"),
        ({"add": {"bids": [item("E", demand_mw=1e7)]}, "load_level": 2}, "load_level"),
    ],
)
def test_a_fault_names_its_variant_and_the_field_as_the_study_wrote_it(variant, field):
    with pytest.raises(InputError) as refusal:
        cases({"name": "fine"}, {"name": "odd"} | variant)
    (fault,) = refusal.value.faults
    assert fault.field == f"variants[1].{field}"
    assert "'odd'" in fault.message


def test_repeated_names_and_detail_that_the_case_lacks_are_refused_together():
    with pytest.raises(InputError) as refusal:
        cases({"name": "a"}, {"name": "a"}, detail={"periods": [2, 3], "buses": ["z"], "items": ["U", "X"]})
    fields = [fault.field for fault in refusal.value.faults]
    assert fields == ["detail.periods[1]", "detail.buses[0]", "detail.items[1]", "variants[1].name"]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ((990, 1000), (985, 995), (-5, -15, 5, True)),
        ((990, 1000), (980, 989), (-11, -20, -1, False)),
        ((990, 1000), (1001, 1050), (50, 1, 60, False)),
        ((990, 1000), (1000, 1050), (50, 0, 60, True)),
        ((990, 1000), (990, 1000), (0, -10, 10, True)),
        ((1000, 1000), (1000, 1000), (0, 0, 0, False)),
        ((None, 1000), (800, 900), (-100, -200, None, True)),
    ],
)
def test_a_difference_is_flagged_unless_the_bounds_prove_its_sign(first, second, expected):
    pairs = {"a": first, "b": second}
    figures = {
        name: Figures(status="optimal", lower_bound=low, cost=cost) for name, (low, cost) in pairs.items()
    }
    base, other = compare("s", figures).rows
    assert base.difference is None
    assert tuple(dict(other.difference).values()) == expected


def test_a_variant_may_remove_the_offer_that_its_cap_forbids():
    (case,) = cases({"name": "v", "remove": {"offers": ["G2"], "bids": ["D"]}}, rules={"price_cap": 30})
    assert (case.rules.price_cap, len(case.offers)) == (30, 1)


@pytest.mark.parametrize("name", ["storage", "thermal", "<one>", "<many>"])
def test_a_name_like_one_of_pydantics_tags_stays_in_a_faults_path(name):
    base = tiny([thermal(name, 20, 200)], [])
    for variant, field in [
        ({"change": {"offers": {name: {"min_mw": "x"}}}}, f"change.offers.{name}.min_mw"),
        ({"change": {"offers": {name: 5}}}, f"change.offers.{name}"),
        ({"add": {"offers": [thermal("G", 1, 1) | {name: 1}]}}, f"add.offers[0].{name}"),
        ({name: 1}, name),
    ]:
        with pytest.raises(InputError) as refused:
            variant_cases(base, parse(StudyPlan, {"variants": [{"name": "v"} | variant]}))
        assert [fault.field for fault in refused.value.faults] == [f"variants[0].{field}"]
