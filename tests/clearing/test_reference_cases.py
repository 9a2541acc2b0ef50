"""Larger cases against optima from a separate solver, and the outside audit of their results."""

import subprocess
import sys

import pytest

from gridclear.app.formats.json_files import read_case
from gridclear.app.pipeline import clear_market
from tests.markets import MESHED_SMALL, SIX_BUS, shared_file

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


@pytest.mark.parametrize(("source", "rules", "bound", "best"), OPTIMA)
def test_a_result_is_within_its_gap_of_the_optimum_and_passes_the_audit(source, rules, bound, best, tmp_path):
    audit = shared_file("tools/audit.py")
    case = read_case(shared_file(f"cases/{source}.json") if isinstance(source, str) else source).with_rules(
        **rules
    )
    result = clear_market(case)
    assert result.status == "optimal"
    assert result.lower_bound <= best
    assert bound <= result.cost <= best / (1 - case.rules.gap)

    (tmp_path / "case.json").write_text(case.model_dump_json())
    (tmp_path / "result.json").write_text(result.model_dump_json())
    command = [sys.executable, audit, "case.json", "result.json"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout == "0 faults\n"
