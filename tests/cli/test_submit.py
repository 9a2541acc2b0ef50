import io
import json
import socket
from functools import partial
from pathlib import Path

import pytest

from gridclear.app.formats.case_workbook import write_case_workbook
from gridclear.app.formats.json_files import read_result
from gridclear.app.store.solving import clearings
from tests.client.live import Live
from tests.markets import item, thermal, tiny
from tests.store.congested import CASE, as_operator

BID = item("D", "b", demand_mw=90)
BID_CSV = "id,participant,bus,demand_mw\nD,owner-D,b,90\n"


@pytest.fixture
def live(tmp_path):
    with Live(tmp_path) as service:
        yield service


@pytest.fixture
def buyer(gridclear, live):
    """`gridclear submit` to the market m, as the owner of its bid."""
    live.operator.import_case(CASE, id="m")
    return partial(gridclear, "submit", "--market", "m", url=live.url, key=live.key_of("owner-D"))


@pytest.fixture
def operator(gridclear, live):
    return partial(gridclear, "submit", "--url", live.url, key=live.key)


@pytest.fixture
def offline(gridclear):
    """Aimed at a port of our own that accepts no connection."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield partial(gridclear, "submit", url=f"http://127.0.0.1:{holder.getsockname()[1]}", key="gc_secret")


def saved(name, content, encoding="utf-8"):
    text = content if isinstance(content, str | bytes) else json.dumps(content)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return name


def workbook(text):
    from openpyxl import Workbook

    book, content = Workbook(), io.BytesIO()
    book.active.title = "bids"
    for row in text.splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in row.split(",")])
    book.save(content)
    return content.getvalue()


def test_json_is_submitted_as_an_item_a_list_or_a_batch(buyer, live):
    files = [saved("a.json", BID), saved("b.JSON", [BID], "utf-8-sig"), saved("c", {"bids": [BID]}, "utf-16")]
    for revision, file in enumerate(files, start=2):
        assert f"D, revision {revision}\nThe market m accepted 1 submission.\n" in buyer(file).stdout
    assert live.listed("markets/m/bids")[0]["item"]["demand_mw"] == 90


def test_a_spreadsheet_is_submitted_as_csv_or_xlsx(buyer, live):
    assert "D, revision 2" in buyer(saved("a.csv", BID_CSV), "--collection", "bids").stdout
    assert "D, revision 3" in buyer(saved("a.xlsx", workbook(BID_CSV))).stdout
    assert live.listed("markets/m/bids")[0]["item"]["demand_mw"] in (90, [90, 90])


def test_an_ambiguous_number_is_taken_once_the_decimal_mark_is_given(buyer, live):
    file = saved("a.csv", 'id,demand_mw\nD,"1,234"\n')
    assert [buyer(file, *flags).exit_code for flags in ([], ["--decimal", "comma"])] == [2, 0]
    assert live.listed("markets/m/bids")[0]["item"]["demand_mw"] == 1.234


def test_a_dry_run_stores_nothing(buyer, live):
    for file in (saved("a.json", BID), saved("a.csv", BID_CSV), saved("b.json", CASE.model_dump_json())):
        done = buyer(file, "--dry-run")
        assert (done.exit_code, "Dry run" in done.stdout) == (0, True), done.output
    assert live.listed("markets/m/bids")[0]["revision"] == 1


def test_faults_are_printed_by_sheet_row_and_column(buyer):
    done = buyer(saved("a.xlsx", workbook(BID_CSV.replace("90", "lots"))))
    assert done.exit_code == 2
    assert "sheet bids, row 2, column " in done.stderr


def test_a_refusal_exits_2_with_its_cause(buyer, live):
    wrong_bus = buyer(saved("a.json", BID | {"bus": "east"}))
    wrong_key = buyer(saved("a.json", BID), key="gc_secret")
    live.operator.close_gate("m")
    late = buyer("a.json")
    assert [done.exit_code for done in (wrong_bus, wrong_key, late)] == [2, 2, 2]
    assert "a.json was refused:\nbids[0].bus: is not a bus of the network (got 'east')" in wrong_bus.stderr
    assert "GRIDCLEAR_KEY: " in wrong_key.stderr and "gc_secret" not in wrong_key.output
    assert "closed" in late.stderr


def test_a_whole_case_is_imported_and_on_request_cleared(operator, live):
    file = saved("case.json", CASE.model_dump_json())
    assert operator(saved("case.xlsx", write_case_workbook(CASE)), "--market", "left").exit_code == 0
    done = operator(file, "--market", "m", "--clear", "--output", "result.json")
    assert "m: optimal, at a cost of $6,400.00" in done.stdout
    assert read_result("result.json").buses["b"].lmp == [50, 50]
    assert {one["id"]: one["state"] for one in live.listed("markets")} == {"left": "open", "m": "closed"}


def test_an_infeasible_case_exits_3_and_one_with_no_result_4(operator, live):
    file = saved("case.json", tiny([thermal("G", 10, 50)], [item("D", demand_mw=80)]).model_dump_json())
    assert operator(file, "--clear", "-o", "short.json").exit_code == 3
    assert read_result("short.json").diagnosis.shortages[0].mw == 30
    live.worker = lambda job: as_operator(live.database, clearings.cancel_clearing, job)
    assert operator(file, "--clear", "-o", "none.json").exit_code == 4
    assert not Path("none.json").exists()


def test_a_service_that_is_down_exits_1(offline, monkeypatch):
    monkeypatch.setattr("gridclear.app.client.connection.sleep", lambda _: None)
    done = offline(saved("a.json", BID), "--market", "m")
    assert (done.exit_code, "no answer from http://127.0.0.1" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    ("content", "flags", "settings", "cause"),
    [
        (BID, "", {}, "--market is required"),
        (BID, "--market m", {"key": ""}, "set GRIDCLEAR_KEY"),
        (BID, "--market m", {"url": "127.0.0.1"}, "--url or GRIDCLEAR_URL: "),
        (BID, "--market m --clear", {}, "--clear needs a whole case"),
        (BID, "--market m --output r.json", {}, "--output needs --clear"),
        ({"network": {}}, "--clear --dry-run", {}, "cannot be given with"),
        ({"network": {}}, "--clear --output a.json", {}, "is also the input"),
        ({"network": {}}, "--dry-run", {}, "periods: is required"),
        (BID | {"demand_mw": "9"}, "--market m --dry-run", {}, "bids[0].demand_mw: "),
        ({"bids": [BID], "ofers": []}, "--market m", {}, "ofers: is not a field"),
        ({"bids": BID}, "--market m", {}, "bids: must be a list"),
        ({"bids": []}, "--market m", {}, "holds no offer"),
        ({"id": "D"}, "--market m", {}, "give --collection"),
        ("{", "--market m", {}, "not valid JSON"),
    ],
)
def test_bad_input_is_named_before_anything_is_sent(offline, content, flags, settings, cause):
    done = offline(saved("a.json", content), *flags.split(), **settings)
    assert (done.exit_code, cause in done.stderr) == (2, True), done.output


def test_standing_submissions_go_to_a_calendar_between_their_dates(gridclear, live):
    network = live.operator.import_case(CASE).network
    live.operator.create_calendar(
        "c", network=network, time_zone="UTC", first_date="2099-06-01", gate_time="10:00"
    )
    send = partial(gridclear, "submit", url=live.url, key=live.key_of("owner-D"))
    for file, last in ((saved("a.json", BID), "2099-06-02"), (saved("a.csv", BID_CSV), "2099-06-03")):
        assert "The calendar c accepted 1 submission." in send(file, "--calendar", "c", "--to", last).stdout
        assert [one["to_date"] for one in live.listed("calendars/c/bids")] == [last]
    live.operator.open_day("c", "2099-06-05")
    shown = send(file, "--calendar", "c", "--to", "2099-06-04").stdout
    assert "left without a submission: 2099-06-05" in shown
    assert send(file, "--calendar", "c", "--to", "2020-01-01").exit_code == 2
    for flags in (
        ["--calendar", "c", "--market", "m"],
        ["--market", "m", "--to", "2099-06-02"],
        ["--calendar", "c", "--from", "June"],
    ):
        assert send(file, *flags).exit_code == 2
