import json

from tests.markets import SIX_BUS


def test_a_result_is_stressed_under_the_rules_it_was_cleared_with(gridclear):
    gridclear("clear", SIX_BUS, "--output", "result.json", "--bus-budget", 0.8)
    told = gridclear("stress", SIX_BUS, "result.json", "--draws", 10)
    assert told.output.startswith("Inside the set: all 240 draws were met.\nAt 1.25 times the set: ")
    report = gridclear("stress", SIX_BUS, "result.json", "--draws", 10, "--scale", 3, "--json")
    assert [level["scale"] for level in json.loads(report.output)] == [3]
    refused = gridclear("stress", SIX_BUS, "result.json", "--draws", 0)
    assert (refused.exit_code, refused.output) == (
        2,
        "error: draws: must be greater than or equal to 1 (got 0)\n",
    )
