"""The pages of markets with reserve products, links, interfaces, ties and overloads."""

import pytest

from gridclear.app.analysis.price_causes import price_causes
from gridclear.app.console.report import report
from gridclear.app.console.views.network import network
from gridclear.app.console.views.schedule import schedule
from gridclear.app.console.views.why import why
from gridclear.app.market.case import Case
from gridclear.app.market.parsing import parse
from tests.console.days import cleared
from tests.markets import item, line, thermal, tiny
from tests.random_markets import wide_market


def assert_limits_add_up(day):
    for bus in day.buses:
        for t, congestion in enumerate(day.result.buses[bus].lmp_congestion):
            limits, _ = price_causes(day, bus, t + 1)
            assert sum(limit.adds for limit in limits) == pytest.approx(congestion, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_limits_add_up_to_the_congestion_part_and_the_report_shows_products(seed):
    day = cleared(
        wide_market(seed).with_rules(overload_price=40, shortage_price=1000, reserve_shortage_price=300)
    )
    assert_limits_add_up(day)
    assert b"Reserve products by unit" in report(day)


def two_towns(lines, lost=(), rules=None, **network):
    offers = [thermal("cheap", 10, 200, fuel="coal"), thermal("dear", 30, 200, "b")]
    case = tiny(offers, [item("town", "b", demand_mw=100)], 1, "ab", lines, lost, rules or {}).model_dump()
    return cleared(parse(Case, case | {"network": case["network"] | network}))


def test_the_loss_of_a_tie_is_a_cause():
    day = two_towns([line("tie", "ab", None, 0), line("L", "ab", 60)], ["tie"])
    assert "line L after the loss of tie, which takes off $20.00" in why(day, "a", 1).lmp_words
    assert_limits_add_up(day)
    assert schedule(day).stack.energy_mwh == {"Coal": 60, "Thermal, on all day": 40}


def test_an_overloaded_interface_and_a_link_are_explained():
    day = two_towns(
        [line("L", "ab")],
        rules={"overload_price": 8},
        interfaces=[{"id": "cut", "lines": {"L": 1}, "limit_mw": 50}],
        links=[{"id": "DC", "from_bus": "a", "to_bus": "b", "max_mw": 20}],
    )
    view = why(day, "a", 1)
    assert "interface cut, which takes off $8.00" in view.lmp_words and "by up to 30.00 MW" in view.lmp_words
    assert (
        "20.00 MW from bus a to bus b. Its limit makes energy $8.00/MWh more expensive at bus b"
        in view.link_words[0]
    )
    assert [(one.state, one.flow_mw) for one in network(day, 1).interfaces] == [("Overloaded", 80)]


def test_an_unmet_product_is_named_in_the_diagnosis():
    spin = {"id": "spin", "direction": "up", "requirement_mw": 7}
    day = cleared(tiny([thermal("G", 10, 50)], [item("town", demand_mw=5)], reserve_products=[spin]))
    assert b'<th scope="row">spin</th><td>1</td><td class="num">7.00</td>' in report(day)
