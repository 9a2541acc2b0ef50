from datetime import date

import pytest

from gridclear import ApiError
from tests.calendars.town import DAY_1, DAY_2, ITEMS
from tests.markets import item, line, thermal, tiny


def test_a_calendars_day_from_standing_submissions_to_a_void_invoice(live):
    operator = live.operator
    operator.register_network("n", {"buses": [{"id": "a"}]})
    operator.register_participant("firm")
    limits = {"min_mw": {"at_most": 5}}
    operator.register_resource("n", "base", kind="thermal", participant="firm", bus="a", limits=limits)
    operator.register_resource("n", "east", kind="demand", participant="firm", bus="a")
    operator.create_calendar("c", network="n", time_zone="UTC", first_date=DAY_1, gate_time="10:00")
    assert operator.change_calendar("c", paused=True).paused and operator.calendar("c").paused
    firm = live.client(
        operator.issue_key("participant", participant="firm", expires_at="2099-01-01T00:00:00Z")
    )
    offer = ITEMS["base"] | {"participant": "firm"}
    with pytest.raises(ApiError, match="registered limit of 5"):
        firm.submit_standing("c", offers=[offer | {"min_mw": 6, "initial_mw": 6}])
    assert "first day" in firm.submit_standing("c", offers=[offer])[0].notes[0]
    firm.upload_standing("c", b"id,demand_mw\neast,70\n", to_date=date(2099, 6, 1))
    assert [one.to_date for one in firm.standing("c", "bids")] == [date(2099, 6, 1)]

    market, second = (operator.open_day("c", day).id for day in (DAY_1, DAY_2))
    assert [one.id for one in firm.readiness(second).missing] == ["east"]
    operator.delete_market(second)
    assert operator.move_gate(market, None, reason="Wait").gate_closes_at is None
    trials = [operator.wait(operator.start_clearing(market).id).id for _ in range(2)]
    operator.delete_clearing(trials[0])
    assert operator.prune(older_than_days=0) == trials[1:]
    operator.close_gate(market)
    assert operator.reopen_gate(market, reason="Again").state == "open"
    for excluded in (True, False):
        operator.exclude(market, "bids", "east", reason="Doubt", excluded=excluded)
    operator.override_state(market, "base", initial_hours=3, initial_mw=70, reason="Metered")
    assert [(one.initial_mw, one.source) for one in firm.initial_states(market)] == [(70, "override")]
    operator.close_gate(market)
    assert operator.publish(operator.wait(operator.start_clearing(market).id).id).warnings == []
    assert [one.lmp for one in firm.calendar_prices("c", from_date=DAY_1, bus="a")] == [20] * 24
    assert [one.mw for one in firm.calendar_awards("c", item="east")] == [70] * 24

    assert operator.void(market, reason="Storm").void_reason == firm.amendments(market)[-1].reason == "Storm"
    assert ([day.void for day in firm.invoice("c", "firm").days], firm.days("c")[0].state) == ([True], "void")
    firm.withdraw_standing("c", "bids", "east")
    assert firm.standing("c", "bids") == []
    [key] = [key for key in operator.list_keys() if key.participant == "firm"]
    assert key.last_used_at < key.expires_at


def test_products_outages_and_their_tables(live):
    operator = live.operator
    offers = [thermal("cheap", 10, 200, products={"spin": {"price": 2}}, fuel="coal")]
    spin = {"id": "spin", "direction": "up", "requirement_mw": 10}
    lines, rules = [line("L", "ab", 80)], {"overload_price": 7}
    case = tiny(
        offers, [item("town", "b", demand_mw=60)], 1, "ab", lines, rules=rules, reserve_products=[spin]
    )
    imported = operator.import_case(case, id="m")
    assert imported.reserve_products[0]["requirement_mw"] == 10
    assert operator.change_rules("m", {"bus_budget": 0.5}, reason="Calm").rules.bus_budget == 0.5
    operator.set_reserve_products("m", [spin | {"requirement_mw": 12}], reason="Storm")
    assert (
        operator.change_network("m", "L", limit_mw=50, reason="Heat").network_changes["L"]["limit_mw"] == 50
    )
    operator.close_gate("m")
    operator.publish(operator.wait(operator.start_clearing("m").id).id)
    assert [(one.product, one.price) for one in operator.product_prices("m")] == [("spin", 2)]
    assert [(one.item, one.mw) for one in operator.product_awards("m")] == [("cheap", 12)]
    assert [(one.kind, one.flow_mw) for one in operator.flows("m")] == [("line", 60)]
    assert [(one.line, one.mw) for one in operator.overloads("m")] == [("L", 10)]
    assert operator.awards("m", item="cheap")[0].fuel == "coal"
    assert [one.amount for one in operator.statement("m", "owner-cheap").entries if one.product] == [24]

    terms = {"network": imported.network, "time_zone": "UTC", "reserve_products": [spin]}
    assert operator.open_market(delivery_date=DAY_2, **terms).reserve_products[0]["id"] == "spin"
    operator.create_calendar("c", first_date=DAY_1, gate_time="10:00", **terms)
    owner = live.client(operator.issue_key("participant", participant="owner-cheap"))
    owner.submit_standing("c", offers=offers)
    day = operator.close_gate(operator.open_day("c", DAY_1).id).id
    operator.publish(operator.wait(operator.start_clearing(day).id).id)
    assert [one.price for one in owner.calendar_product_prices("c")] == [2] * 24
    assert [one.mw for one in owner.calendar_product_awards("c")] == [10] * 24
