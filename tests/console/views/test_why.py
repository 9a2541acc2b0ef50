import pytest
from pytest import approx

from gridclear.app.console.views.why import why
from tests.console.days import cleared, six_bus, triangle
from tests.markets import PAPER_RUNS, item, line, thermal, tiny
from tests.random_markets import full_market

HOUR_21 = PAPER_RUNS[0]["periods"]["21"]


@pytest.mark.parametrize("k", range(6))
def test_the_parts_add_up_to_the_papers_prices_in_hour_21(k):
    view = why(six_bus(), str(k + 1), 21)
    [limit] = view.limits
    assert view.energy + limit.adds == approx(HOUR_21["lmp"][k], abs=1e-3)
    assert sum(max(one.price, 0) for one in view.deviations) == approx(HOUR_21["ump_up"][k], abs=1e-3)
    assert sum(min(one.price, 0) for one in view.deviations) == approx(HOUR_21["ump_down"][k], abs=1e-3)


def test_a_line_under_its_limit_is_explained_by_the_deviation_that_needs_it():
    view = why(six_bus(), "4", 21)
    [limit] = view.limits
    assert (limit.line, limit.in_schedule) == ("L2", False)
    assert (limit.flow_mw, limit.shadow_price) == approx((97.6254, 55.5477), abs=1e-3)
    assert "costs $43.71/MWh" in view.lmp_words
    assert "carries 97.63 of its 100.00 MW" in view.lmp_words
    assert "31.15 MW" in view.lmp_words
    assert "$25.94 a MW an hour upward" in view.ump_words


def test_a_full_line_lowers_the_price_behind_it():
    view = why(cleared(triangle()), "a", 1)
    assert view.parts == [("Energy", 50), ("Line ac", -40)]
    assert (view.limits[0].shadow_price, view.limits[0].shift) == approx((60, -2 / 3))
    assert "takes off $40.00" in view.lmp_words
    assert "is at its limit of 80.00 MW" in view.lmp_words
    assert "no uncertainty" in view.ump_words


def test_a_contingency_is_named_with_the_line_that_is_lost():
    offers = [thermal("cheap", 10, 200), thermal("dear", 30, 200, "b")]
    lines = [line("left", "ab", 100, emergency_limit_mw=120), line("right", "ba", 100)]
    case = tiny(offers, [item("town", "b", demand_mw=150)], buses="ab", lines=lines, contingencies=["right"])
    view = why(cleared(case), "a", 1)
    assert view.parts == [("Energy", 30), ("Line left after the loss of right", -20)]
    assert "would then be at its limit of 120.00 MW" in view.lmp_words


def test_the_traditional_scheme_has_a_reserve_price_and_no_deviations():
    view = why(six_bus(scheme="traditional"), "4", 21)
    assert view.deviations == []
    assert "traditional scheme" in view.ump_words


def test_the_parts_add_up_at_every_bus_of_random_markets():
    seen = set()
    for seed in range(8):
        day = cleared(full_market(seed))
        for bus in day.result.buses:
            for period in range(1, day.case.periods + 1):
                view = why(day, bus, period)
                assert view.energy + sum(limit.adds for limit in view.limits) == approx(view.lmp, abs=1e-4)
                assert sum(adds for _, adds in view.parts) == approx(round(view.lmp, 3), abs=1e-9)
                if not day.traditional:
                    prices = [one.price for one in view.deviations]
                    assert sum(max(price, 0) for price in prices) == approx(view.ump_up, abs=1e-4)
                    assert sum(min(price, 0) for price in prices) == approx(view.ump_down, abs=1e-4)
                seen |= {"loss" for limit in view.limits if limit.lost_line}
                seen |= {"deviation" for limit in view.limits if limit.in_deviations}
                seen |= {"islands"} if day.grid.topologies[period - 1].islands > 1 else set()
    assert seen == {"loss", "deviation", "islands"}
