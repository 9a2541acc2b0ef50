"""Larger cases against optima from a separate solver, and the outside audit of their results."""

from functools import cache

import pytest

from gridclear.app.formats.json_files import read_case
from gridclear.app.pipeline import clear_market
from tests.markets import MESHED_SMALL, SIX_BUS, audit, outside_file

#: The optimum lies between the proven bound and the best known cost.
OPTIMA = [
    (SIX_BUS, {}, 89_798.255, 89_798.265),
    (MESHED_SMALL, {}, 89_622.495, 89_622.505),
    ("ieee-118", {"bus_budget": 0}, 1_856_932, 1_856_933),
    ("ieee-118", {"bus_budget": 0.2}, 1_860_793, 1_860_824),
    ("ieee-118", {}, 1_862_939, 1_862_978),
    ("ieee-118-storage", {}, 1_862_420, 1_862_458),
    ("rts-gmlc-2020-07-06", {}, 2_061_937, 2_061_965),
]


each_case = pytest.mark.parametrize(("source", "rules", "bound", "best"), OPTIMA)


@cache
def cleared(source, **rules):
    path = outside_file(f"cases/{source}.json") if isinstance(source, str) else source
    case = read_case(path).with_rules(**rules)
    return case, clear_market(case)


@each_case
def test_a_result_is_within_its_gap_of_the_optimum(source, rules, bound, best):
    case, result = cleared(source, **rules)
    assert result.status == "optimal"
    assert result.lower_bound <= best
    assert bound <= result.cost <= best / (1 - case.rules.gap)


@each_case
def test_a_result_passes_the_outside_audit(source, rules, bound, best, tmp_path):
    assert audit(*cleared(source, **rules), tmp_path) == "0 faults"
