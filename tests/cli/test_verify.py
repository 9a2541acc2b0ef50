import json
from pathlib import Path

from tests.markets import SIX_BUS


def test_an_auditor_finds_a_changed_cent_and_a_changed_case(gridclear):
    gridclear("clear", SIX_BUS, "--output", "result.json", "--bus-budget", 0.8)
    sound = gridclear("verify", SIX_BUS, "result.json", "--bus-budget", 0.8)
    result = json.loads(Path("result.json").read_text())
    assert (sound.exit_code, result["case_hash"] in sound.output) == (0, True)

    other_rules = gridclear("verify", SIX_BUS, "result.json")
    assert (other_rules.exit_code, "the result is for another case" in other_rules.output) == (5, True)

    assert "bus_budget is 0.8 in one and 1.0 in the other\n2 faults found." in other_rules.output

    entry = result["settlement"]["entries"][0]
    entry["amount"] = f"{float(entry['amount']) + 0.01:.2f}"
    Path("changed.json").write_text(json.dumps(result))
    changed = gridclear("verify", SIX_BUS, "changed.json", "--bus-budget", 0.8)
    assert (changed.exit_code, entry["item"] in changed.output) == (5, True)

    swapped = gridclear("verify", "result.json", SIX_BUS)
    assert (swapped.exit_code, "is a result, where a case is expected" in swapped.output) == (2, True)
    gridclear("convert", SIX_BUS, "--output", "case.xlsx")
    assert "is a workbook; `gridclear convert`" in gridclear("verify", "case.xlsx", "result.json").output
