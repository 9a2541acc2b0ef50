"""What went wrong in a week of running markets by hand, each with its outcome now."""

from tests.calendars.town import DAY_1, DAY_2, ITEMS
from tests.markets import item, thermal
from tests.system.operations import ok


def test_a_stale_initial_output_does_not_count_after_the_first_day(town):
    # From the 80 MW that it states, the unit could not ramp down to the second day's 30 MW.
    slow = thermal("base", 20, 80, initial_mw=80, ramp_down_mw_per_hour=10)
    town.calendar(slow, item("east", demand_mw=[70, 50, 40, 30, 20, 10, *[0] * 18]))
    town.run(DAY_1)
    market = town.open(DAY_2)
    [note] = ok(town.submit(market, slow))["notes"]
    assert "only on this resource's first day" in note
    town.run(DAY_2, item("east", demand_mw=0))
    assert town.frozen(market, "base")["initial_mw"] == 30
    assert town.clearing(market)["summary"]["cost"] == 24 * 30 * 20


LIAR = thermal("peak", 50, 200, min_mw=10, min_load_cost=100_000, initial_hours=1, min_up_hours=48)


def test_a_false_initial_state_collects_no_make_whole_on_a_calendar(town):
    town.calendar(LIAR, item("east", demand_mw=40))
    market = town.run(DAY_1)
    assert town.get(f"/markets/{market}/statements/owner-peak")["total"] == f"{24 * 10 * 20}.00"


def test_a_false_initial_state_is_warned_of_where_it_is_still_paid(town):
    town.calendar(LIAR, item("east", demand_mw=40), rules={"make_whole_must_run": True})
    town.run(DAY_1)
    day = town.day(DAY_1)
    assert (day["state"], day["held"]) == ("closed", "warnings")
    assert f"${24 * (100_000 - 10 * 20):,}.00 to peak" in day["held_detail"]


def test_a_cost_past_the_registered_limit_is_refused(town):
    ok(town.operator.delete("/resources/thermal/peak?network=n"))
    town.register(LIAR, limits={"min_load_cost": {"at_most": 600}, "min_up_hours": {"at_most": 8}})
    town.calendar()
    for answer in (town.stand(LIAR), town.submit(town.open(DAY_1), LIAR)):
        assert [(one["field"], one["message"]) for one in answer.json()["errors"]] == [
            ("min_up_hours", "is above the registered limit of 8"),
            ("min_load_cost", "is above the registered limit of 600"),
        ]


def test_a_forgotten_bid_falls_back_on_the_standing_one_or_else_holds_the_day(town):
    town.calendar()
    first = town.run(DAY_1, ITEMS["east"])
    assert town.clearing(first)["summary"]["cost"] == 62_400
    assert [one["id"] for one in town.get(f"/markets/{first}/readiness")["standing"]] == [
        "base",
        "peak",
        "west",
    ]

    ok(town.owners["west"].delete("/calendars/c/bids/west"))
    second = town.run(DAY_2)
    assert (town.day(DAY_2)["state"], town.day(DAY_2)["held"]) == ("closed", "warnings")
    assert 'gridclear_held_days{cause="warnings"} 1.0' in town.operator.get("http://testserver/metrics").text
    assert town.post(f"/clearings/{town.clearing(second)['id']}/publish")["warnings"] == [
        "There is no submission for west of owner-west.",
        "The market is far from recent days in total demand, mean MW: 70.0, against 100.0 to 100.0.",
    ]
    assert town.day(DAY_2)["held"] is None


def test_a_bid_of_7000_for_70_is_mended_after_the_gate(either_town):
    town = either_town
    town.calendar()
    town.run(DAY_1)
    market = town.run(DAY_2, item("east", demand_mw=7000))
    readiness = town.get(f"/markets/{market}/readiness")
    assert (town.day(DAY_2)["held"], readiness["supply_meets_demand"]) == ("infeasible", False)
    assert {one["mw"] for one in readiness["imbalances"]} == {7030 - 280}
    assert {one["id"] for one in readiness["unusual"]} == {"east", None}

    town.post(f"/markets/{market}/reopen", {"reason": "7,000 MW for 70"})
    ok(town.submit(market, ITEMS["east"]))
    town.post(f"/markets/{market}/close")
    town.turn()
    assert (town.day(DAY_2)["state"], town.clearing(market)["summary"]["cost"]) == ("published", 62_400)
    [told] = ok(town.owners["west"].get(f"/markets/{market}/amendments"))["items"]
    [event] = town.get("/audit", action="market.reopen")["items"]
    assert told["reason"] == event["detail"]["reason"] == "7,000 MW for 70"


def test_a_second_market_for_a_date_is_warned_of_shows_in_the_feed_and_can_be_voided(either_town):
    town = either_town
    town.calendar()
    town.run(DAY_1)
    once = town.paid()
    town.post(
        "/markets", {"id": "twin", "network": "n", "delivery_date": DAY_1, "time_zone": "America/Chicago"}
    )
    for submission in ITEMS.values():
        ok(town.submit("twin", submission))
    [warning] = town.service.publish("twin")["warnings"]
    assert "'c-2099-06-01' is published for the same network and date" in warning
    feed = town.get("/statements")["items"]
    assert {(one["delivery_date"], one["calendar"]) for one in feed} == {(DAY_1, "c"), (DAY_1, None)}

    town.post("/markets/twin/void", {"reason": "Opened twice"})
    assert town.paid() == once
    assert town.get("/markets/c-2099-06-01/readiness")["ready"]
