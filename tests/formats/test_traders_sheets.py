"""Sheets as traders and planners keep them. Period t of the day holds 60 + t MW."""

import io
import zipfile
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import pytest

from gridclear.app.formats.json_files import load_json, looks_like_json
from gridclear.app.formats.readings.actuals import read_actuals
from gridclear.app.formats.readings.history import read_history
from gridclear.app.formats.sheets.items import Context, read_items
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.market.errors import InputError
from gridclear.app.market.metering import Metering
from gridclear.app.market.network import Bus
from tests.formats.test_sheets import CLOCKS_GO_BACK, repacked, workbook

SHEETS = Path(__file__).parents[1] / "inputs/sheets"
DAY = DeliveryDay(24, 60, datetime(2027, 1, 10, 6, tzinfo=UTC), "America/Chicago")
CLOCKS_GO_FORWARD = DeliveryDay(23, 60, datetime(2027, 3, 14, 6, tzinfo=UTC), "America/Chicago")
REGISTERED = {
    "bids": {
        name: {"participant": "p", "bus": bus}
        for name, bus in (("D4", "4"), ("D4b", "5"), ("A B", "6"), ("C", "6"))
    },
    "offers": {"G1": {"participant": "p", "bus": "1", "kind": "thermal"}},
}
RISING = list(range(61, 85))
MIDNIGHT = datetime(2027, 1, 10)


def reading(content, day=DAY):
    made = read_items(
        content.encode() if isinstance(content, str) else content, Context(day, "1456", ["p"], REGISTERED)
    )
    made.faults.raise_any()
    return made


def demand(content, day=DAY):
    return {bid.id: bid.demand_mw for bid in reading(content, day).items["bids"]}


def down(header, label, periods=range(1, 25)):
    return "\n".join([f"{header},D4", *(f"{label(t)},{60 + t}" for t in periods)])


def across(label, top=""):
    return f"{top}id,{','.join(label(t) for t in range(1, 25))}\nD4,{','.join(map(str, RISING))}"


def at(hours):
    return MIDNIGHT + timedelta(hours=hours)


@pytest.mark.parametrize(
    "name",
    [
        "he-down",
        "hour-ending-down",
        "pandas-index",
        "interval-start",
        "rts-style",
        "hour-0100-0000",
        "by-bus",
        "col-unit",
    ],
)
def test_a_sample_gives_the_day_in_order_however_it_is_saved(name):
    text = (SHEETS / f"{name}.csv").read_text()
    wanted = {"D4": RISING} | ({"D4b": [10] * 24} if name in ("by-bus", "col-unit") else {})
    rows = [[cell or None for cell in line.split(",")] for line in text.splitlines()]
    for saved in (
        text,
        text.replace(",", ";").encode("utf-16"),
        text.replace(",", "\t").replace("\n", "\r"),
        workbook(*rows),
    ):
        assert demand(saved) == wanted


FORMS = {
    "dated ends": down("time", lambda t: at(t)),
    "ends that keep the date": down("timestamp", lambda t: at(t % 24)),
    "ends beside the date": down("Date,Hour", lambda t: f"01/10/2027,{t % 24}:00"),
    "ends beside their own date": down("Date,Interval End", lambda t: f"{at(t):%d.%m.%Y,%H:%M}"),
    "ends, latest first": down("hour", lambda t: f"{t % 24}:00", range(24, 0, -1)),
    "starts, latest first": down("hour", lambda t: f"{t - 1}:00", range(24, 0, -1)),
    "up to 24:00": down("Hour", lambda t: f"{t}:00"),
    "ends in twelve hours": down("Time", lambda t: f"{at(t):%I:%M %p}"),
    "ends in UTC": down("Interval End (UTC)", lambda t: at(t + 6)),
    "prevailing time": down("Hour Ending (CPT)", lambda t: f"HE{t:02}"),
    "hour beginning": down("HB", lambda t: t - 1),
    "from zero": down("", lambda t: t - 1),
    "snapshots": down("snapshot", lambda t: at(t - 1)),
    "unnamed index": down("Unnamed: 0", lambda t: at(t - 1)),
    "times under date": down("Date", lambda t: at(t - 1)),
    "ranges": down("Hour", lambda t: f"{t - 1:02}:00 - {t % 24:02}:00"),
    "tight ranges": down("Interval", lambda t: f"{t - 1:02}:00-{t:02}:00"),
    "dated tight ranges": down("Interval", lambda t: f"2027-01-10 {t - 1:02}:00-{t:02}:00"),
    "dated ranges": down("MTU", lambda t: f"{at(t - 1):%d.%m.%Y %H:%M} - {at(t):%d.%m.%Y %H:%M}"),
    "ranges of hours": down("Hour Ending", lambda t: f"{t - 1}-{t}"),
    "a total below": down("HE", str) + "\nTotal,1740",
    "a total beside": "HE,D4,Total (MW)\n" + "".join(f"{t},{60 + t},{60 + t}\n" for t in range(1, 25)),
    "a row of units": down("HE", str).replace("D4", "D4\n,MW"),
    "a title and an index": "Load for Sunday\n\n" + down("", lambda t: at(t - 1)),
    "a field after the id": down("HE", str).replace("D4", "D4 load [MW]"),
    "another letter case": down("he", str).replace("D4", "d4"),
    "a bare bus": down("HE", str).replace("D4", "4"),
    "rows by bus": "Bus,HE,MW\n" + "".join(f"4,{t},{60 + t}\n" for t in range(1, 25)),
    "ends across": across(lambda t: f"{t % 24:02}:00"),
    "ranges across": across(lambda t: f"{t - 1}:00–{t}:00"),
    "hours across": across(lambda t: f"HE {t} (MW)", ",Hour ending\n"),
    "an index of ids": across(str).removeprefix("id"),
    "workbook times": workbook(
        ["Hour", "D4"], *([time(t) if t < 24 else timedelta(1), 60 + t] for t in range(1, 25))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_to_label_the_hours_gives_the_same_day(form):
    assert demand(FORMS[form]) == {"D4": RISING}


def test_a_reading_that_the_header_does_not_state_is_noted():
    assert "read as a period's end" in reading(FORMS["up to 24:00"]).drafts["bids"][0].notes[0]
    assert reading(FORMS["snapshots"]).drafts["bids"][0].notes == []


def test_one_time_with_the_markets_offset_is_no_range():
    assert demand("id,time,MW\nD4,all,0\nD4,2027-01-10 05:00-06:00,9")["D4"][5] == 9
    assert demand("id,time,MW\nD4,all,0\nD4,2027-01-10 04:00-05:00,9")["D4"][4] == 9


def test_an_hour_ending_goes_by_the_clock_when_clocks_change():
    for hours in ([1, 2, *range(4, 25)], [1, *range(3, 25)], range(1, 24)):
        assert demand(down("HE", lambda t, hours=hours: hours[t - 1], range(1, 24)), CLOCKS_GO_FORWARD) == {
            "D4": RISING[:23]
        }
    for hours in ([1, 2, "2*", *range(3, 25)], range(1, 26)):
        assert demand(down("HE", lambda t, hours=hours: hours[t - 1], range(1, 26)), CLOCKS_GO_BACK) == {
            "D4": [*RISING, 85]
        }
    assert demand("id,HE,MW\nD4,all,0\nD4,18,9", CLOCKS_GO_BACK)["D4"].index(9) == 18


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("id,time,MW\nD4,all,5\nD4,22:00,6\nD4,23:00,7\nD4,00:00,8", "row 1, column B: period: is ambiguous"),
        (down("Interval End", lambda t: at(t - 1)), "row 2, column A: period: is not the end"),
        (down("HE (EST)", str), "is not in the market's zone"),
        ("id,time,MW\nD4,all,5\nD4,06:00 - 22:00,6", "must span one period"),
        (down("HE", str).replace("D4", "D4 (kW)"), "column B: id: is in kW"),
        (down("HE", str).replace("D4", "D4\n,kW"), "column B: id: is in kW"),
        (down("HE", str).replace("D4", "Bus 6"), "you have A B and C there"),
        (down("HE", str).replace("D4", "D4,D4bb") + ",5", "the nearest of yours is 'D4b'"),
        (
            down("Perod", str).replace(",", ";"),
            "row 1: has the headers 'Perod' and 'D4', .* `period` for 'Perod'",
        ),
        ("id,Startup Cst\nG1,5", "The nearest that would work is `startup_cost_usd`"),
        ("id,Pmin,Ramp Rate\nG1,5,5", "Ramp Rate: is not a column"),
        ("id,Pmin,No Load,min_load_cost\nG1,5,1,1", "no_load_cost: says the same"),
        ("id,Pmin,No Load\nG1,5,1", "needs a first price"),
        ("id,Pmin,No Load,MW1,Price1\nG1,ten,1,50,10", "^row 2, column B: min_mw: must be a number[^\n]*$"),
    ],
    ids=range(14),
)
def test_what_is_unclear_is_refused_with_the_way_out(content, fault):
    with pytest.raises(InputError, match=fault):
        reading(content)


def test_pairs_and_a_no_load_cost_become_a_curve_from_the_minimum():
    made = reading((SHEETS / "offer-pairs.csv").read_bytes())
    [offer], [draft] = made.items["offers"], made.drafts["offers"]
    assert [(one.up_to_mw, one.price) for one in offer.segments] == [(150, 14.39), (220, 15.16)]
    assert (offer.min_mw, offer.startup_cost, offer.min_load_cost) == (100, 180, pytest.approx(1566.9 + 1439))
    assert "plus 100 MW at the first price of $14.39, or $3,005.90" in draft.notes[0]


@pytest.mark.parametrize(
    "content", [(SHEETS / "units-row.csv").read_text(), "Generator,Pmin (MW),Pmax (MW),Price\nG1,100,220,15"]
)
def test_an_offer_runs_from_its_minimum_to_its_maximum(content):
    made = reading(content)
    [offer] = made.items["offers"]
    assert (offer.min_mw, [(one.up_to_mw, one.price) for one in offer.segments]) == (100, [(220, 15)])
    assert "offered at no cost" in made.drafts["offers"][0].notes[0]


def test_segments_that_stop_short_of_the_maximum_are_noted():
    [note] = reading("id,Pmax,MW1,Price1,MW2,Price2\nG1,120,50,10,70,20").drafts["offers"][0].notes
    assert "end at 70 MW" in note


def test_an_item_of_a_whole_case_may_be_named_total():
    made = read_items(b"id,participant,bus,demand_mw\nTotal,p,1,5", Context(DAY, "1", whole_case=True))
    assert made.items["bids"][0].id == "Total"


def test_a_ramp_rate_is_read_in_the_unit_that_it_states():
    [offer] = reading("Unit,Pmin,Ramp Rate\n,MW,MW/min\nG1,5,2").items["offers"]
    assert (offer.ramp_up_mw_per_hour, offer.ramp_down_mw_per_hour) == (120, 120)


def test_a_non_breaking_space_is_a_space():
    assert demand("id,demand_mw\nA\xa0B,5") == demand("id,demand_mw\nA\u202fB,5") == {"A B": 5}
    assert Bus(id="A\xa0B").id == "A B"


def test_a_workbooks_main_part_may_have_any_name():
    content = repacked(workbook(["id", "demand_mw"], ["D4", 5]), b"xl/workbook.xml", b"xl/book2.xml")
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name.replace("workbook.xml", "book2.xml"), source.read(name))
    assert demand(file.getvalue()) == {"D4": 5}


@pytest.mark.parametrize("text", ['\n// ours\n{"a": 1}', '{"a": 1,\n/* b */ "b": 2}', '{"a": 1}\n# end'])
def test_a_comment_in_json_is_refused_by_line(text):
    assert looks_like_json(text.encode("utf-16"))
    with pytest.raises(InputError, match="line 2 has a comment"):
        load_json(text.encode())


def readings(header, label, figures):
    return "\n".join(
        [
            f"id,{header},{figures}",
            *(f"D4,{label(t)}" + f",{60 + t}" * len(figures.split(",")) for t in range(1, 25)),
        ]
    ).encode()


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Date,HE", lambda t: f"2027-01-10,{t}"),
        ("Interval End", at),
        ("Hour Ending", lambda t: at(t % 24)),
        ("Interval Start,Interval End", lambda t: f"{at(t - 1)},{at(t)}"),
    ],
)
def test_actuals_and_histories_are_not_shifted_by_an_hour_either(header, label):
    metering = Metering(24, 60, {("bids", "D4"): None})
    read_actuals(readings(header, label, "actual_mw"), DAY, metering)
    assert metering.readings() == {("bids", "D4"): RISING}
    past = read_history(readings(header, label, "forecast_mw,actual_mw"), ["D4"], DAY.time_zone)["D4"]
    assert [past[start.astimezone(UTC)][1] for start in DAY.starts] == RISING


def test_a_history_whose_times_may_be_ends_is_refused():
    with pytest.raises(InputError, match="run on to midnight"):
        read_history(readings("time", lambda t: at(t % 24), "forecast_mw,actual_mw"), ["D4"], "UTC")
