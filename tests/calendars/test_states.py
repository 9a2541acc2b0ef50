from tests.calendars.town import DAY_1, DAY_2, DAY_3, refused
from tests.markets import item, thermal
from tests.system.operations import ok

STORE = item(
    "store", kind="storage", capacity_mwh=50, initial_mwh=0, final_mwh=40, charge_mw=10, discharge_mw=10
)
#: The peaker is needed in the last two hours alone, and must then stay on for five.
LATE_PEAK = (
    thermal(
        "peak",
        50,
        200,
        min_mw=10,
        min_load_cost=500,
        startup_mw=200,
        shutdown_mw=200,
        min_up_hours=5,
        initial_hours=-3,
    ),
    item("east", demand_mw=[40] * 22 + [70] * 2),
)


def states(town, market):
    figures = "initial_hours", "initial_mw", "initial_mwh", "source"
    found = town.get(f"/markets/{market}/states")["items"]
    return {one["id"]: tuple(one[name] for name in figures if one[name] is not None) for one in found}


def test_hours_output_and_minimum_times_carry_across_midnight(either_town):
    town = either_town
    town.calendar(*LATE_PEAK)
    town.run(DAY_1)
    market = town.run(DAY_2)
    assert states(town, market) == {"base": (48, 80, "carried"), "peak": (2, 20, "carried")}
    awards = town.get(f"/markets/{market}/awards", item="peak")["items"]
    assert [one["period"] for one in awards if one["committed"]] == [1, 2, 3, 23, 24]


def test_missing_a_day_does_not_let_a_resource_state_a_new_beginning(town):
    town.register(STORE)
    town.calendar(STORE)
    town.run(DAY_1)
    market = town.open(DAY_2)
    for name in ("store", "base"):
        ok(town.owners[name].delete(f"/markets/{market}/offers/{name}"))
    town.service.publish(market)
    third = states(town, town.open(DAY_3))
    assert (third["store"], third["base"]) == ((40, "carried"), (-24, 0, "carried"))


def test_a_day_waits_for_the_one_before_and_the_operator_may_go_ahead_with_a_warning(town):
    town.calendar()
    town.run(DAY_1)
    town.open(DAY_2)
    third = town.run(DAY_3)
    assert town.day(DAY_3)["held"] == "previous_day_unpublished"
    assert town.get(f"/markets/{third}/clearings")["items"] == []
    assert states(town, third)["base"] == (72, 80, "carried")
    assert town.service.publish(third)["warnings"] == [
        f"The day before, {DAY_2}, is not published, so the initial states are held over from {DAY_1}."
    ]


def republish_with_less_demand(town, market):
    town.post(f"/markets/{market}/void", {"reason": "West was not there"})
    town.post(f"/markets/{market}/exclusions", {"collection": "bids", "id": "west", "reason": "Not there"})
    return town.service.publish(market)


def test_publishing_yesterday_again_outdates_todays_clearing_and_the_day_clears_anew(town):
    town.calendar(auto_publish=False)
    first = town.service.publish(town.open(DAY_1))["market"]
    second = town.run(DAY_2)
    stale = town.clearing(second)["id"]
    republish_with_less_demand(town, first)
    assert "initial states have changed" in refused(town.operator.post(f"/clearings/{stale}/publish"), 409)
    town.turn()
    assert town.frozen(second, "base")["initial_mw"] == 70


def test_a_published_day_stands_when_yesterday_is_published_again_and_both_say_so(town):
    town.calendar()
    first, second = town.run(DAY_1), town.run(DAY_2)
    assert (
        f"{DAY_2} is published, and its initial states are now out of date"
        in republish_with_less_demand(town, first)["warnings"][-1]
    )
    town.turn()
    assert town.day(DAY_2)["published_version"] == 1
    assert "initial states are out of date" in town.get(f"/markets/{second}/readiness")["warnings"][-1]


def test_the_operator_overrides_a_state_with_a_reason_that_only_its_owner_sees(town):
    town.calendar(auto_publish=False)
    town.service.publish(town.open(DAY_1))
    market = town.run(DAY_2)
    path, tripped = f"/markets/{market}/states", {"id": "base", "initial_hours": -1, "reason": "It tripped"}
    for slip, field in [
        ({"initial_hours": 1, "initial_mw": 800}, "initial_mw"),
        ({"initial_hours": None, "initial_mwh": 1}, "initial_mwh"),
        ({"reason": " "}, "reason"),
    ]:
        assert refused(town.operator.post(path, json=tripped | slip)).startswith(field)
    town.post(path, tripped)
    town.turn()
    assert (town.frozen(market, "base")["initial_hours"], states(town, market)["base"][-1]) == (
        -1,
        "override",
    )
    seen = {
        name: ok(town.owners[name].get(f"/markets/{market}/amendments"))["items"] for name in ("base", "peak")
    }
    assert ([one["reason"] for one in seen["base"]], seen["peak"]) == (["It tripped"], [])
    assert [one["id"] for one in ok(town.owners["peak"].get(path))["items"]] == ["peak"]
    town.post(path, {"id": "base", "reason": "It did not"})
    assert states(town, market)["base"] == (48, 80, "carried")


def test_a_day_after_a_void_one_is_held_until_that_is_published_again(town):
    town.calendar()
    town.run(DAY_1)
    second = town.run(DAY_2)
    town.post(f"/markets/{second}/void", {"reason": "In doubt"})
    town.run(DAY_3)
    assert f"held over from {DAY_1}" in town.day(DAY_3)["held_detail"]
    assert town.post(f"/clearings/{town.clearing(second)['id']}/publish")["version"] == 3
    town.turn()
    assert town.day(DAY_3)["state"] == "published"
