from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import pytest

from gridclear.app.store.solving import jobs
from tests.calendars.town import CALENDAR, DAY_1, ITEMS, refused
from tests.store.congested import work
from tests.system.operations import ok

PAST = {"first_date": "2020-01-01", "last_date": "2020-01-03", "paused": True}


def change(town, **terms):
    return ok(town.operator.patch("/calendars/c", json=terms))


def dates(town):
    return [day["delivery_date"] for day in town.get("/calendars/c/days")["items"]]


def test_racing_callers_and_sweeps_open_and_publish_each_day_once(either_town):
    town = either_town
    town.calendar(**PAST)
    change(town, paused=False)
    with ThreadPoolExecutor(6) as pool:
        sweeps = [pool.submit(town.sweep) for _ in range(3)]
        assert set(pool.map(town.open, ["2020-01-02"] * 3)) == {"c-2020-01-02"}
        assert all(len(sweep.result()) <= 1 for sweep in sweeps)
        while queued := {job for found in pool.map(lambda _: town.sweep(), range(3)) for job in found}:
            [job] = queued
            work(town.service.database, job)
    for action in ("market.open", "clearing.start", "clearing.publish"):
        markets = sorted(one["market"] for one in town.get("/audit", action=action)["items"])
        assert markets == ["c-2020-01-01", "c-2020-01-02", "c-2020-01-03"]
    assert town.paid()["owner-east"] == -3 * 24 * 70 * 50


def test_days_open_as_far_ahead_as_asked_and_keep_the_terms_that_they_opened_with(town):
    today = datetime.now(UTC).date()
    town.calendar(time_zone="UTC", first_date=str(today + timedelta(3)), days_ahead=4)
    town.sweep()
    if datetime.now(UTC).date() == today:
        assert dates(town) == [str(today + timedelta(k)) for k in (3, 4)]
    changed = change(town, gate_time="11:30", rules={"bus_budget": 0.5}, period_minutes=30)
    assert (changed["rules"]["gap"], changed["rules"]["make_whole_must_run"]) == (0, False)
    old, new = (town.get(f"/markets/{town.open(today + timedelta(k))}") for k in (3, 9))
    assert (old["gate_closes_at"], old["periods"]) == (f"{today + timedelta(2)}T10:00:00Z", 24)
    assert (new["gate_closes_at"], new["periods"]) == (f"{today + timedelta(8)}T11:30:00Z", 48)
    assert (old["rules"]["bus_budget"], new["rules"]["bus_budget"]) == (1, 0.5)
    assert "time_zone: cannot change" in refused(
        town.operator.patch("/calendars/c", json={"time_zone": "Asia/Tokyo"})
    )


def test_a_paused_calendar_opens_nothing_and_skips_what_passed_meanwhile(town):
    town.calendar(**PAST | {"last_date": "2020-01-01"})
    town.turn()
    assert dates(town) == []
    change(town, paused=False)
    town.turn()
    change(town, paused=True, last_date=None)
    resumed = change(town, paused=False)
    town.sweep()
    assert date.fromisoformat(resumed["next_date"]) >= datetime.now(UTC).date()
    assert [day for day in dates(town) if day < resumed["next_date"]] == ["2020-01-01"]


def test_a_day_that_cannot_open_says_why_until_the_calendar_is_mended(town):
    # Lord Howe Island moves its clocks by half an hour.
    town.calendar(time_zone="Australia/Lord_Howe", first_date="2020-10-04", last_date="2020-10-04")
    town.sweep()
    assert "2020-10-04 cannot be opened: period_minutes" in town.get("/calendars/c")["problem"]
    assert (
        'gridclear_held_days{cause="cannot_open"} 1.0' in town.operator.get("http://testserver/metrics").text
    )
    change(town, period_minutes=30)
    town.turn()
    assert (town.day("2020-10-04")["periods"], town.day("2020-10-04")["state"]) == (47, "published")


def test_a_day_that_cannot_clear_says_why_and_only_the_operator_gets_the_detail(town):
    town.calendar(without=ITEMS)
    town.run(DAY_1)
    assert "no offers or bids" in town.day(DAY_1)["held_detail"]
    [seen] = ok(town.owners["east"].get("/calendars/c/days"))["items"]
    assert (seen["held"], seen["held_detail"]) == ("cannot_clear", None)


def test_a_clearing_that_fails_is_tried_three_times_and_then_holds_the_day(town):
    town.calendar()
    town.post(f"/markets/{town.open(DAY_1)}/close")
    failures = 0
    while queued := town.sweep():
        failures += 1
        jobs.fail(
            town.service.database, jobs.claim(town.service.database, *queued, lease_seconds=60), "no memory"
        )
    assert (failures, town.day(DAY_1)["held_detail"]) == (3, "Its clearing failed: no memory")


def test_without_auto_publish_a_day_clears_and_waits(town):
    town.calendar(auto_publish=False)
    market = town.run(DAY_1)
    assert (town.day(DAY_1)["state"], town.clearing(market)["state"], town.paid()) == (
        "closed",
        "succeeded",
        {},
    )


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"gate_time": "25:00"}, "gate_time"),
        ({"gate_time": "10:00Z"}, "gate_time"),
        ({"gate_time": "00:00", "days_ahead": 1}, "days_ahead"),
        ({"last_date": "2099-05-31"}, "last_date"),
        ({"network": "other"}, "network"),
        ({"time_zone": None}, "time_zone"),
    ],
)
def test_bad_terms_are_named_when_created_and_when_changed(town, terms, field):
    new = CALENDAR | {"first_date": DAY_1}
    assert refused(town.operator.post("/calendars", json=new | terms)).startswith(field)
    town.post("/calendars", new)
    assert refused(town.operator.patch("/calendars/c", json=terms)).startswith(field)
    assert "runs from 2099-06-01 on" in refused(town.operator.post("/calendars/c/days/2099-05-31"))


def test_a_gate_after_delivery_is_warned_of(town):
    new = {"network": "n", "delivery_date": DAY_1, "time_zone": "UTC"}
    assert town.post("/markets", new | {"gate_closes_at": f"{DAY_1}T00:00:00Z"})["warnings"] == []
    [warning] = town.post("/markets", new | {"gate_closes_at": f"{DAY_1}T00:00:01Z"})["warnings"]
    assert "after delivery begins" in warning
