import codecs
import json
from datetime import datetime
from pathlib import Path

import pytest
from openpyxl import load_workbook

from gridclear.app.pipeline import clear_market
from tests.formats.awkward import CASE, OWNER, csv_rows
from tests.markets import SIX_BUS


@pytest.fixture(scope="module")
def result():
    return clear_market(CASE.with_rules(bus_budget=0.5))


@pytest.fixture
def export(gridclear, result):
    Path("case.json").write_bytes(CASE.model_dump_json().encode())
    Path("result.json").write_bytes(result.model_dump_json().encode())
    return lambda *flags: gridclear("export", "result.json", *flags)


def columns(path, *headers):
    return [tuple(row[header] for header in headers) for row in csv_rows(Path(path).read_bytes())]


def test_a_folder_gets_four_tables_that_excel_reads_as_utf8(export):
    assert export().exit_code == 0
    files = sorted(Path("result-tables").iterdir())
    assert [file.name for file in files] == ["awards.csv", "flows.csv", "prices.csv", "statements.csv"]
    assert all(file.read_bytes().startswith(codecs.BOM_UTF8 + b"period,") for file in files)
    assert columns(files[1], "period_start_utc", "period_start_local", "line", "flow_mw") == [
        ("2030-10-27T00:00:00Z", "2030-10-27T02:00:00+02:00", "'-1", "-60.0"),
        ("2030-10-27T01:00:00Z", "2030-10-27T02:00:00+01:00", "'-1", "-60.0"),
    ]
    assert set(columns(files[2], "bus", "lmp_usd_per_mwh")) == {("é", "-9.95"), ("b", "50.0")}


def test_the_case_names_the_owners_of_awards_even_if_flags_changed_its_rules(export):
    assert "--case" in export("-o", "out").output
    assert set(columns("out/awards.csv", "participant", "bus")) == {("", "")}
    assert "--case" not in export("-o", "out", "--case", "case.json").output
    assert (f"'{OWNER}", "é", "60.0") in columns("out/awards.csv", "participant", "bus", "mw")


def test_a_workbook_has_a_sheet_for_each_table(export):
    export("-o", "out.XLSX")
    book = load_workbook("out.XLSX")
    assert book.sheetnames == ["prices", "awards", "flows", "statements"]
    last = list(book["flows"].values)[-1]
    assert last == (2, datetime(2030, 10, 27, 1), "2030-10-27T02:00:00+01:00", "-1", -60, -59.95, 0, "line")


def test_a_participants_statement_comes_alone_with_each_quantity_under_its_unit(export):
    export("--participant", "owner--D", "-o", "mine.csv")
    assert columns("mine.csv", "period", "kind", "quantity_mw", "quantity_mwh", "amount_usd") == [
        ("1", "energy", "-100.0", "", "-5000.00"),
        ("2", "energy", "-100.0", "", "-5000.00"),
        ("", "uplift", "", "-200.0", "-100.00"),
    ]
    export("--participant", "idle", "--case", "case.json", "-o", "idle.xlsx")
    assert [(sheet.title, sheet.max_row) for sheet in load_workbook("idle.xlsx")] == [("statements", 1)]


@pytest.mark.parametrize(
    ("flags", "edits", "cause"),
    [
        (["--participant", "nobody"], {}, "has no statement"),
        (["--case", SIX_BUS], {}, "give the case that was cleared"),
        (["-o", "all.csv"], {}, "name a folder"),
        (["-o", "result.json/tables"], {}, "cannot make the folder"),
        (["-o", "absent/all.xlsx"], {}, "cannot write"),
        ([], {"status": "infeasible"}, "the market is infeasible"),
        ([], {"time_zone": "Paris"}, "time_zone: "),
        ([], {"period_starts": ["2030-10-27T00:00:00"] * 2}, "period_starts: "),
        ([], {"bids": {"D": {"mw": [1]}}}, "bids.D.mw: has 1 values for 2 periods"),
        ([], {"bids": {"\a": {"mw": [1, 1]}}}, "control"),
    ],
)
def test_what_is_refused_names_its_cause_and_writes_nothing(export, result, flags, edits, cause):
    Path("result.json").write_text(json.dumps(result.model_dump(mode="json") | edits))
    run = export(*flags)
    assert run.exit_code == 2 and cause in run.output
    assert sorted(path.name for path in Path().iterdir()) == ["case.json", "result.json"]
