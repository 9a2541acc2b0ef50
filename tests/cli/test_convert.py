from pathlib import Path

from gridclear.app.formats.json_files import read_case
from tests.formats.test_converters import TWO_BUSES
from tests.markets import SIX_BUS


def test_a_matpower_file_becomes_a_case_that_clears(gridclear):
    Path("grid.txt").write_text(TWO_BUSES)
    done = gridclear(
        "convert", "grid.txt", "-o", "case.json", "--load-shape", "weekday", "--uncertainty", 0.02
    )
    assert "warning: Generators out of service are left out: G3." in done.output
    assert "periods 24, buses 2, lines 3, offers 3, bids 2, declarations 1" in done.output
    assert gridclear("clear", "case.json", "-o", "result.json").exit_code == 0
    refused = gridclear("convert", "grid.txt", "-o", "other.json", "--load-shape", "1,two")
    assert (refused.exit_code, "--load-shape: must be `weekday`" in refused.output) == (2, True)
    assert not Path("other.json").exists()


def test_a_case_goes_to_a_workbook_and_back_unchanged(gridclear):
    gridclear("convert", SIX_BUS, "-o", "case.xlsx")
    gridclear("convert", "case.xlsx", "-o", "case.json")
    assert read_case("case.json") == read_case(SIX_BUS)
