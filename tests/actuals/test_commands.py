from datetime import datetime, timedelta
from pathlib import Path

import pytest

from gridclear import InputError, read_result
from gridclear.app.formats.readings.actuals import read_actuals
from gridclear.app.formats.readings.history import read_history
from gridclear.app.formats.sheets.items import Context, read_items
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.market.metering import Metering, NewActuals
from tests.actuals.farm import CHARGES, SHEET, amounts, farm

DAY = DeliveryDay(2, 60, datetime.fromisoformat("2026-06-01T04:00Z"), "America/New_York")


def read(content):
    metering = Metering(2, 60, {("offers", "w"): 100, ("offers", "x"): None, ("bids", "x"): None})
    if isinstance(content, str):
        read_actuals(content.encode(), DAY, metering)
    else:
        metering.add_all(NewActuals(actuals=content))
    return metering


def test_reconcile_writes_a_result_that_verify_holds_to_the_meters(gridclear):
    Path("case.json").write_text(farm().model_dump_json())
    Path("a.csv").write_text(SHEET)
    Path("b.csv").write_text(SHEET.replace("wind,1,25", "wind,1,"))
    gridclear("clear", "case.json", "-o", "result.json")
    done = gridclear("reconcile", "case.json", "result.json", "a.csv", "--output", "new.json")
    assert "$440.00 charged" in done.stdout and amounts(read_result("new.json")) == CHARGES
    assert gridclear("verify", "case.json", "new.json", "--actuals", "a.csv").exit_code == 0
    other = gridclear("verify", "case.json", "new.json", "--actuals", "b.csv")
    assert other.exit_code == 5 and "25.0 MW, but in the file it is missing" in other.stdout
    again = gridclear("reconcile", "case.json", "new.json", "b.csv", "--output", "newer.json")
    assert "$140.00 charged" in again.stdout and "wind has no reading in period 1" in again.stderr


@pytest.mark.parametrize(
    "content",
    [
        "id,period,actual_mw\nw,1,15\nw,2,35.5",
        "Meters\n\nID;Period;Actual (MW);Notes\nw;2;35,5;ok\nw;1;15\n",
        "id,time,actual_mw\nw,2026-06-01 00:00,10\nw,00:30,20\nw,2026-06-01T05:00Z,30\nw,1:30 am,41",
        "id,period,minute,actual_mw\nw,1,0,10\nw,1,30,20\nw,2,0,30\nw,2,30,41",
        [{"id": "w", "actual_mw": [10, 20, 30, 41]}],
        [{"id": "w", "period": 1, "actual_mw": 15}, {"id": "w", "period": 2, "actual_mw": 35.5}],
        [{"id": "w", "period": 1, "actual_mw": 15}, {"id": "w", "period": 2, "actual_mw": [30, 41]}],
        [{"id": "w", "period": 1, "actual_mw": [9, 16, 20]}, {"id": "w", "period": 2, "actual_mw": [30, 41]}],
    ],
)
def test_finer_readings_are_averaged_in_every_form(content):
    assert read(content).readings() == {("offers", "w"): [15, 35.5]}


@pytest.mark.parametrize(
    "content",
    ["id,time,actual_mw\nw,00:00,10\nw,00:30,20\nw,01:00,30", [{"id": "w", "actual_mw": [10, 20, 30, None]}]],
)
def test_a_period_that_lacks_a_finer_reading_is_missing(content):
    metering = read(content)
    assert metering.readings() == {("offers", "w"): [15, None]}
    assert "lacks some of its finer readings in period 2" in metering.warnings()[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,period,actual_mw\nw,1,5\nw,1,6", "row 3, column C: actual_mw: is given twice for period 1"),
        ("id,period,actual_mw\nw,3,5", "numbered 1 to 2"),
        ("id,period,actual_mw\nw,1,-5", "cannot be negative"),
        ("id,period,actual_mw\nw,1,5000", "above the registered capacity"),
        ("id,period,actual_kw\nw,1,5", "is not a known column"),
        ("id,period,actual_mw\ng,1,5", "is not a bid or a renewable"),
        ("id,period,actual_mw\nx,1,5", "set `collection`"),
        ("id,period,time,actual_mw\nw,1,01:30,5", "does not agree"),
        ("id,time,actual_mw\nw,2026-06-02 00:30,5", "2026-06-01 00:00"),
        ([{"id": "w", "actual_mw": [1, 2, 3]}], "has 3 values"),
        ([{"id": "w", "actual_mw": 1}], "period: is required"),
    ],
)
def test_a_bad_reading_is_refused_with_its_place(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_historys_dates_are_read_only_where_they_are_clear():
    def times(*cells):
        sheet = "id,time,forecast_mw,actual_mw\n" + "".join(f"w,{cell},1,2\n" for cell in cells)
        return [f"{at:%m-%d %H}" for at in read_history(sheet.encode(), [], "Europe/Paris")["w"]]

    assert times("01/02/2026 10:00", "13/02/2026 10:00") == ["02-01 09", "02-13 09"]
    assert times("2026-10-25 02:00", "2026-10-25 02:00") == ["10-25 00", "10-25 01"]
    for cells, cause in ((["01/02/2026 10:00"], "ambiguous"), (["2026-06-01 10:00"] * 2, "twice")):
        with pytest.raises(InputError, match=cause):
            times(*cells)


@pytest.mark.parametrize("output", ["out.csv", "out.xlsx"])
def test_declare_writes_a_sheet_that_uploads_as_it_is(gridclear, output):
    rows = (f"w,{datetime(2026, 1, 1) + timedelta(hours=k)},200,{199 - k}\n" for k in range(100))
    Path("history.csv").write_text("id,time,forecast_mw,actual_mw\n" + "".join(rows))
    Path("forecast.csv").write_text("id,period,forecast_mw,declaration\nw,1,200,U\nw,2,30,U\n")
    assert gridclear("declare", "history.csv", "forecast.csv", "-o", output).exit_code == 0
    context = Context(DAY, registered={"uncertainties": {"U": {"participant": "p", "bus": "a"}}})
    [declared] = read_items(Path(output).read_bytes(), context).items["uncertainties"]
    assert (declared.up_mw, declared.down_mw) == ([91, 30], [0, 0])
    short = gridclear("declare", "history.csv", "forecast.csv", "--coverage", 0.95)
    assert short.exit_code == 2 and "too little history: 100 past periods" in short.stderr
    assert "--coverage" in gridclear("declare", "history.csv", "forecast.csv", "--coverage", 90).stderr
