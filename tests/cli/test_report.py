from pathlib import Path

import pytest

from tests.console.days import triangle


@pytest.fixture
def cleared(gridclear):
    Path("case.json").write_text(triangle().model_dump_json())
    assert gridclear("clear", "case.json", "-o", "result.json", "--bus-budget", 0.5).exit_code == 0


def test_a_result_cleared_under_changed_rules_is_reported(gridclear, cleared):
    assert gridclear("report", "case.json", "result.json", "--output", "day.html").exit_code == 0
    assert "$2,700.00" in Path("day.html").read_text("utf-8")  # 90 MW at $10, and 60 MW at $30.


def test_a_result_of_another_case_is_refused(gridclear, cleared):
    Path("other.json").write_text(triangle(140).model_dump_json())
    done = gridclear("report", "other.json", "result.json")
    assert (done.exit_code, Path("report.html").exists()) == (2, False)
    assert "is not a result of other.json" in done.stderr


def test_a_report_never_replaces_its_input(gridclear, cleared):
    assert gridclear("report", "case.json", "result.json", "-o", "result.json").exit_code == 2
    assert Path("result.json").read_text().startswith("{")
