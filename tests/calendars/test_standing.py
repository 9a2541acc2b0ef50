from datetime import date

import pytest

from gridclear.app.api import examples
from gridclear.app.store.sql import tables
from tests.calendars.town import CALENDAR, DAY_1, DAY_2, DAY_3, ITEMS, refused
from tests.markets import item
from tests.system.operations import ok


def demand(town, market, name="east"):
    answer = town.operator.get(f"/markets/{market}/bids/{name}")
    return answer.json()["item"]["demand_mw"] if answer.is_success else None


def test_a_standing_submission_counts_where_a_day_has_none_of_its_own_until_the_gate(either_town):
    town = either_town
    town.calendar()
    closed, own, plain = map(town.open, (DAY_1, DAY_2, DAY_3))
    town.post(f"/markets/{closed}/close")
    ok(town.submit(own, item("east", demand_mw=60)))
    ok(town.stand(item("east", demand_mw=75)))
    assert [demand(town, day) for day in (closed, own, plain)] == [70, 60, 75]

    # The first withdrawal falls back, and the second leaves the day without, whatever stands later.
    ok(town.owners["east"].delete(f"/markets/{own}/bids/east"))
    assert demand(town, own) == 75
    ok(town.owners["east"].delete(f"/markets/{own}/bids/east"))
    ok(town.stand(item("east", demand_mw=76)))
    assert [demand(town, day) for day in (closed, own, plain)] == [70, None, 76]

    ok(town.owners["east"].delete("/calendars/c/bids/east"))
    assert [demand(town, day) for day in (closed, plain)] == [70, None]
    ok(town.stand(item("east", demand_mw=77)))
    town.post(f"/markets/{closed}/reopen", {"reason": "Late"})
    assert [demand(town, day) for day in (closed, own, plain)] == [77, None, 77]


def test_it_counts_between_its_dates_alone(town):
    town.calendar()
    first = town.open(DAY_1)
    assert "other dates" in ok(town.stand(ITEMS["east"], **{"from": DAY_2, "to": DAY_2}))["notes"][0]
    assert [demand(town, day) for day in (first, town.open(DAY_2), town.open(DAY_3))] == [None, 70, None]
    assert refused(town.stand(ITEMS["east"], **{"from": DAY_2, "to": DAY_1})).startswith("to: is before")


def test_the_receipt_names_the_open_days_left_without_and_a_past_range_is_refused(either_town):
    town = either_town
    town.calendar()
    first, own, third = map(town.open, (DAY_1, DAY_2, DAY_3))
    ok(town.submit(own, item("east", demand_mw=60)))
    assert refused(town.stand(ITEMS["east"], to="2020-01-31")).startswith("to: has passed")
    assert [demand(town, day) for day in (first, third)] == [70, 70]
    notes = ok(town.stand(ITEMS["east"], **{"from": "2099-07-01"}))["notes"]
    assert notes[-1] == f"These open days are left without a submission: {DAY_1}, {DAY_3}."


def test_a_past_range_is_taken_for_days_that_the_calendar_has_yet_to_open(town):
    town.calendar(first_date="2020-01-01", paused=True)
    assert ok(town.stand(ITEMS["east"], to="2020-01-31"))["revision"] == 2


def test_a_calendar_of_short_periods_takes_hourly_values(town):
    hourly = list(range(40, 64))
    quarterly = [mw for mw in hourly for _ in range(4)]
    spin = {"id": "spin", "direction": "up", "response_minutes": 10, "requirement_mw": hourly}
    line = {"id": "L", "from_bus": "a", "to_bus": "b", "reactance_pu": 0.1, "limit_mw": hourly}
    town.calendar(item("east", demand_mw=hourly), period_minutes=15, reserve_products=[spin])
    ok(town.owners["west"].post("/calendars/c/submissions", json={"bids": [item("west", demand_mw=hourly)]}))
    market = town.open(DAY_1)
    assert demand(town, market) == demand(town, market, "west") == quarterly
    assert town.get(f"/markets/{market}")["reserve_products"][0]["requirement_mw"] == quarterly
    assert "96" in refused(town.stand(item("east", demand_mw=hourly[:23])))
    town.post("/networks", {"id": "two", "network": {"buses": [{"id": "a"}, {"id": "b"}], "lines": [line]}})
    town.post(
        "/calendars", CALENDAR | {"id": "d", "network": "two", "first_date": DAY_1, "period_minutes": 5}
    )


def test_a_date_out_of_range_is_told_in_iso_dates(town):
    answer = town.operator.post("/calendars", json=CALENDAR | {"first_date": "2999-01-01"})
    assert "must be from 1970-01-01 to 2998-12-31" in refused(answer)


def test_dates_under_the_names_that_answers_use_are_refused_and_not_ignored(town):
    town.calendar()
    day = town.open(DAY_1)
    answer = town.stand(item("east", demand_mw=99), from_date=DAY_2)
    assert refused(answer) == "from_date: is not a parameter; use `from`"
    assert demand(town, day) == 70
    invoice = town.operator.get("/calendars/c/invoices/operator", params={"to_date": DAY_1})
    assert refused(invoice) == "to_date: is not a parameter; use `to`"


@pytest.mark.parametrize(
    ("day", "hours"),
    [("2099-03-08", [0, 1, *range(3, 24)]), ("2099-11-01", [0, 1, *range(1, 24)]), (DAY_1, range(24))],
)
def test_series_follow_the_local_clock(town, day, hours):
    steps = [{"mw": 1, "price": list(range(100, 124))}]
    town.calendar(item("east", demand_mw=list(range(24)), steps=steps), first_date="2099-01-01")
    bid = town.get(f"/markets/{town.open(day)}/bids/east")["item"]
    assert (bid["demand_mw"], bid["steps"][0]["price"]) == (list(hours), [100 + hour for hour in hours])
    assert "23 values for 24 periods" in refused(town.stand(item("east", demand_mw=[1] * 23)))


def test_a_change_cannot_reach_a_day_whose_gate_passed_while_no_worker_ran(town):
    town.calendar(first_date="2020-01-01", last_date="2020-01-02", paused=True)
    ok(town.operator.patch("/calendars/c", json={"paused": False}))
    with town.service.database.write() as tx:
        tx.execute(tables.calendars.update().values(next_date=date(2020, 1, 2)))
    ok(town.stand(item("east", demand_mw=1)))
    assert demand(town, town.open("2020-01-02")) == 70


def test_one_that_no_longer_fits_is_left_out_and_readiness_says_why(town):
    town.calendar()
    ok(town.operator.patch("/calendars/c", json={"rules": {"price_cap": 40}}))
    ok(town.operator.delete("/resources/demand/west?network=n"))
    market = town.open(DAY_1)
    [missing] = ok(town.owners["peak"].get(f"/markets/{market}/readiness"))["missing"]
    assert (missing["id"], "above the market's price cap of 40" in missing["reason"]) == ("peak", True)
    assert demand(town, market, "west") is None
    assert ok(town.owners["east"].get(f"/markets/{market}/readiness"))["ready"]


def test_standing_rights_reach_each_day_and_must_be_feasible_on_every_one(service):
    service.post("/participants", {"id": "acme"})
    [line] = examples.NETWORK["lines"]
    network = examples.NETWORK | {"lines": [line | {"limit_mw": [150] * 24}]}
    service.post("/networks", {"id": "n", "network": network})
    service.post("/calendars", CALENDAR | {"first_date": "2099-01-01"})

    def register(name, mw, **dates):
        right = examples.ITEMS["ftrs"] | {"id": name, "mw": mw}
        return service.operator.put(f"/calendars/c/ftrs/{name}", json=right, params=dates)

    ok(register("spring", 100, to="2099-05-31"))
    short_day = service.post("/calendars/c/days/2099-03-08")["id"]
    ok(register("summer", 100, **{"from": DAY_1}))
    assert "from 2099-05-31" in refused(register("overlap", 100, **{"from": "2099-05-31"}))
    ok(register("small", 50))
    held = ok(service.operator.get(f"/markets/{short_day}/ftrs"))["items"]
    assert [one["id"] for one in held] == ["small", "spring"]


def test_a_template_comes_back_as_the_same_standing_submission(town):
    town.calendar(item("east", demand_mw=list(range(24))))
    east = town.owners["east"]
    sheet = east.get("/calendars/c/template").content
    assert ok(east.post("/calendars/c/uploads?dry_run=true", content=sheet))["items"][0]["revision"] == 2
    ok(east.post(f"/calendars/c/uploads?to={DAY_2}", content=sheet))
    stored = ok(east.get("/calendars/c/bids/east"))
    assert (stored["revision"], stored["to_date"], stored["item"]["demand_mw"]) == (2, DAY_2, list(range(24)))
    assert (
        east.put("/calendars/c/bids/east", json=ITEMS["east"], headers={"If-Match": '"1"'}).status_code == 412
    )
