import json
import os
import re
import tempfile
from pathlib import Path

import pytest
from rich.console import Console

from gridclear.app import pipeline
from tests.markets import SIX_BUS, item, load, thermal, tiny


@pytest.fixture
def case_file(tmp_path):
    """One unit of 100 MW at $20, so 50 MW of demand costs $1,000."""

    def write(demand_mw=50, **fields):
        case = tiny([thermal("G", 20, 100)], [item("D", demand_mw=demand_mw)], **fields)
        (tmp_path / "case.json").write_text(case.model_dump_json(), encoding="utf-8")
        return "case.json"

    return write


@pytest.fixture
def no_solve(monkeypatch):
    monkeypatch.setattr(pipeline, "clear_market", lambda *_: pytest.fail("the solve should not begin"))


def test_flags_override_the_cases_rules(gridclear):
    flags = "--bus-budget 0.8 --system-budget 1 --gap 1e-9 --time-limit 600 --threads 1 --method textbook"
    done = gridclear("clear", SIX_BUS, "--output", "result.json", *flags.split())

    assert done.exit_code == 0
    assert "six-bus: optimal" in done.stdout
    assert "$88,000.25" in done.stdout
    result = load(Path("result.json"))
    assert result["cost"] == pytest.approx(88_000.25, abs=0.01)
    assert result["rules"]["gap"] == 1e-9
    given = {"method": "textbook", "time_limit_seconds": 600, "threads": 1}
    assert result["options"] == given | {"warm_start": True, "stress": None}
    assert os.listdir() == ["result.json"]


def test_a_budget_of_zero_is_not_taken_for_no_flag(gridclear, case_file):
    gridclear("clear", case_file(), "--output", "result.json", "--bus-budget", 0)
    assert load(Path("result.json"))["rules"]["bus_budget"] == 0


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_shown_on_a_terminal_alone(gridclear, case_file, monkeypatch, terminal):
    monkeypatch.setattr(Console, "is_terminal", terminal)
    assert ("round" in gridclear("clear", case_file(), "--output", "result.json").stderr) == terminal


def test_a_name_is_printed_as_it_is(gridclear, case_file):
    name = "[/bold] :smile: [red]"
    assert f"{name}: optimal" in gridclear("clear", case_file(name=name), "--output", "result.json").stdout


def test_an_infeasible_market_exits_3_and_still_writes_its_diagnosis(gridclear, case_file):
    done = gridclear("clear", case_file(demand_mw=130), "--output", "result.json")
    result = load(Path("result.json"))
    assert (done.exit_code, result["status"]) == (3, "infeasible")
    assert result["diagnosis"]["summary"] in done.stdout


def test_running_out_of_time_exits_4_and_keeps_the_old_result(gridclear):
    Path("result.json").write_text("yesterday")
    done = gridclear("clear", SIX_BUS, "--output", "result.json", "--time-limit", 1e-6)
    assert (done.exit_code, Path("result.json").read_text()) == (4, "yesterday")
    assert re.search("no result was written: .*time", done.stderr)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read case.json"),
        ("{", "not valid JSON at line 1"),
        (json.dumps(load(SIX_BUS) | {"[/perods]": 24}), "[/perods]: is not a known field"),
        (json.dumps(load(SIX_BUS) | {"bids": [item("D", "9", demand_mw=1)]}), "bids[0].bus: is not a bus"),
    ],
    ids=["absent", "not JSON", "unknown field", "unknown bus"],
)
def test_a_bad_case_exits_2_and_names_the_cause(gridclear, no_solve, content, message):
    if content:
        Path("case.json").write_text(content)
    done = gridclear("clear", "case.json", "--output", "result.json")
    assert (done.exit_code, Path("result.json").exists()) == (2, False)
    assert message in done.stderr


@pytest.mark.parametrize(
    "flag",
    [
        "--gap=1",
        "--gap=nan",
        "--time-limit=0",
        "--bus-budget=-1",
        "--system-budget=x",
        "--threads=0",
        "--method=x",
    ],
)
def test_a_bad_flag_exits_2_and_is_named(gridclear, no_solve, flag):
    done = gridclear("clear", SIX_BUS, "--output", "result.json", flag)
    assert done.exit_code == 2
    assert flag.partition("=")[0] in done.stderr


@pytest.mark.parametrize(
    "output", ["absent/result.json", ".", "case.json", "case.json/result.json", "x" * 300]
)
def test_an_output_that_cannot_be_written_is_refused_before_the_solve(gridclear, case_file, no_solve, output):
    done = gridclear("clear", case_file(), "--output", output)
    assert done.exit_code == 2
    assert "--output" in done.stderr


def test_a_result_whose_folder_vanished_during_the_solve_is_saved_elsewhere(
    gridclear, case_file, tmp_path, monkeypatch
):
    clear_market = pipeline.clear_market
    Path("results").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(pipeline, "clear_market", lambda *args: os.rmdir("results") or clear_market(*args))

    done = gridclear("clear", case_file(), "--output", "results/result.json")
    assert done.exit_code == 1
    assert load(Path(re.search("saved as (.+) instead", done.stderr)[1]))["cost"] == 1000


def test_an_output_keeps_its_link_and_its_permissions(gridclear, case_file):
    Path("private.json").touch(mode=0o600)
    Path("latest.json").symlink_to("private.json")
    gridclear("clear", case_file(), "--output", "latest.json")
    assert load(Path("private.json"))["cost"] == 1000
    assert Path("private.json").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_and_not_replaced(gridclear, case_file):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        gridclear("clear", case_file(), "--output", "pipe")
        assert json.load(pipe)["cost"] == 1000
