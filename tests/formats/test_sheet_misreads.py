"""Sheets that could pass for something they are not. Period t of the day holds 60 + t MW."""

import gzip

import pytest

from gridclear.app.formats.readings.history import read_history
from gridclear.app.formats.sheets.items import Context, read_items
from gridclear.app.market.errors import InputError
from tests.formats.test_sheets import CLOCKS_GO_BACK
from tests.formats.test_traders_sheets import (
    CLOCKS_GO_FORWARD,
    DAY,
    REGISTERED,
    RISING,
    across,
    demand,
    down,
    reading,
)

HOURS = ",".join(map(str, range(1, 25)))
FIGURES = ",".join(map(str, RISING))
PEAK = "HE,D4\n7,61\n8,62\n9,63"


def updated(content, day=DAY):
    """The periods that change in a bid of 5 MW, and the notes."""
    context = Context(day, "1456", ["p"], REGISTERED, standing={("bids", "D4"): {"demand_mw": 5.0}})
    made = read_items(content.encode(), context)
    made.faults.raise_any()
    changed = {t: mw for t, mw in enumerate(made.items["bids"][0].demand_mw, 1) if mw != 5}
    return changed, " ".join(made.drafts["bids"][0].notes)


@pytest.mark.parametrize("title", ["Load forecast (kW)", "Units:,kWh", ",kW", "load_kw", "In gigawatts"])
def test_a_title_in_another_unit_is_refused(title):
    with pytest.raises(InputError, match=r"row 1.*give them in MW"):
        demand(f"{title}\n{down('HE', str)}")


def test_a_title_gives_way_to_a_header_in_mw_and_a_size_is_no_unit():
    assert "read in MW" in updated("From kW meters\nid,period,demand_mw\nD4,1,61")[1]
    assert updated(f"With the 500 kW site at Kwinana\n{PEAK}") == ({7: 61, 8: 62, 9: 63}, "")


def test_a_history_under_a_title_in_kw_is_refused():
    with pytest.raises(InputError, match="give them in MW"):
        read_history(b"Meters (kW)\nid,time,forecast,actual\nD4,2027-01-10 00:00,5,6", ["D4"], "UTC")


@pytest.mark.parametrize(
    "content",
    [
        "id,period,value\n-,h,kW\nD4,all,5000",
        "id,Pmin (%),up_to_mw,price\nG1,40,500,3",
        "id,Ramp Up (%),up_to_mw,price\nG1,4,500,3",
        "id,up_to_mw,price (¢)\nG1,500,3",
        "period,D4 load (%)\nall,40",
    ],
)
def test_a_unit_is_never_dropped_from_a_header(content):
    with pytest.raises(InputError, match=r"\((kW|%|¢)\)"):
        reading(content)


def test_an_efficiency_may_be_headed_as_a_percentage_and_a_loss_may_not():
    context = Context(DAY, "1", ["p"], {"offers": {"S": {"participant": "p", "bus": "1", "kind": "storage"}}})
    sheet = "id,capacity_mwh,initial_mwh,charge_mw,discharge_mw,{} (%)\nS,4,0,1,1,{}"
    (offer,) = read_items(sheet.format("charge efficiency", "90%").encode(), context).items["offers"]
    assert offer.charge_efficiency == 0.9
    with pytest.raises(InputError, match="is not a column"):
        read_items(sheet.format("standing_loss_per_hour", 0.5).encode(), context).faults.raise_any()


@pytest.mark.parametrize(
    "content",
    [
        f"Hour Ending,{HOURS}\nD4,{FIGURES}",
        f"HE,{HOURS},Total\nD4,{FIGURES},1740\nTotal,{FIGURES},1740",
        f"id,{HOURS}\n{',MW' * 24}\nD4,{FIGURES}",
        across(lambda t: f"{t} (MW)"),
        down("period", str).replace("period,D4", "id,period,value (MW)").replace("\n", "\nD4,"),
        down("Year,Month,Day,Period", lambda t: f"2027,1,10,{t}") + "\nTotal,24,240,300,1740",
    ],
)
def test_headers_and_totals_stand_where_people_put_them(content):
    assert demand(content) == {"D4": RISING}


@pytest.mark.parametrize(
    "content",
    [
        "Hour ending\nTime,D4\n07:00,61\n08:00,62",
        "Bids (all times are hour-ending)\nHour,D4\n07:00,61\n08:00,62",
        "Bids by hour ending\nid,07:00,08:00\nD4,61,62",
        "Hour ending,07:00,08:00\nD4,61,62",
    ],
)
def test_a_title_says_that_part_of_a_day_is_in_hours_ending(content):
    assert updated(content)[0] == {7: 61, 8: 62}


def test_a_total_without_a_period_is_not_the_other_periods_figure():
    with pytest.raises(InputError, match=r"row 5.*is the sum of the periods"):
        updated(f"{PEAK}\n,186")
    assert updated("Notes,HE,D4\n,7,61\n,8,62\nTotal,,123")[0] == {7: 61, 8: 62}
    assert "If it is a total" in updated("HE,D4\n7,50\n8,50\nall,100")[1]
    assert demand("HE,D4\nall,186\n7,61\n8,62\n9,63")["D4"][5:10] == [186, 61, 62, 63, 186]


def test_hours_in_utc_are_not_the_periods_numbers():
    # Chicago's day begins at 06:00 UTC.
    assert demand(down("Hour (UTC)", lambda t: (t + 5) % 24)) == {"D4": RISING}
    assert demand(down("Hour (UTC)", lambda t: (t + 5) % 24 + 1)) == {"D4": RISING}
    with pytest.raises(InputError, match="hour ending UTC"):
        updated("Hour (UTC),D4\n18,61")


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (down("HE", lambda t: f"{t - 1:02}:00"), "do not run in the day's order"),
        (down("Time (UTC)", lambda t: f"{t - 1:02}:00"), "do not run in the day's order"),
        ("Time,D4\n01:00,1\n02:00,2\n22:00,3\n00:00,4", "do not run in the day's order"),
        ("Times in UTC\nTime,D4\n07:00,61", "title speaks of UTC"),
    ],
)
def test_times_that_may_be_shifted_get_a_note(content, note):
    assert note in updated(content)[1]


def test_times_in_either_order_get_no_note():
    for periods in (range(1, 25), range(24, 0, -1)):
        assert not updated("Made at 14:00 UTC\n" + down("Time", lambda t: f"{t - 1:02}:00", periods))[1]


@pytest.mark.parametrize("day", [CLOCKS_GO_BACK, CLOCKS_GO_FORWARD])
def test_hours_that_are_counted_through_a_clock_change_get_a_note(day):
    assert "counted straight through" in updated("Hour,D4\n18,61", day)[1]
    assert not updated("HE,D4\n18,61", day)[1]
    assert not updated("period,D4\n18,61", day)[1]


def test_the_hour_before_the_repeated_one_is_not_ambiguous():
    assert updated("HE,D4\n1,61", CLOCKS_GO_BACK)[0] == {1: 61}


def test_a_sheet_in_gzip_is_called_that():
    with pytest.raises(InputError, match="packed with gzip"):
        reading(gzip.compress(PEAK.encode()))
