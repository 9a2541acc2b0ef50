"""The reasons for a price, for those who must not see a rival's offer, output or declaration."""

import re

from tests.console.days import triangle
from tests.console.reading import rows_of, text_of
from tests.markets import item, line, thermal, tiny

PAGE = "/console/markets/m/why"


def test_a_trader_sees_the_limit_behind_its_price_once_it_is_published(console):
    console.load(triangle())
    trader = console.visitor("participant", "owner-cheap")
    console.clear()
    assert "not published yet" in trader.get(PAGE).text
    console.publish()
    # All demand is at c, whose price is 50. Moving a MW of it to a takes 2/3 MW off the line.
    assert [row[:4] for row in rows_of(trader.get(PAGE))[1:3]] == [
        ["Energy", "", "", "50.000"],
        ["Line ac", "60.000", "−0.6667", "−40.000"],
    ]
    assert "There is no bus" in trader.get(f"{PAGE}?bus=z").text
    assert trader.get(f"{PAGE}?period=2").status_code == 404
    console.post("/markets/m/void", {"reason": "Storm"})
    assert "voided" in trader.get(PAGE).text and "Line ac" in trader.get(f"{PAGE}?version=1").text


def test_markets_with_the_same_prices_look_the_same_whatever_rivals_offered_ran_or_declared(console):
    pages = []
    for market, limit_mw, demand_mw, bound_mw, spare_price in (("m", 60, 100, 5, 70), ("n", 73, 131, 9, 95)):
        offers = [thermal("G", 20, 200), thermal("H", 50, 200, "b"), thermal("spare", spare_price, 50, "b")]
        sources = [item("wind", "b", bound_mw=bound_mw)]
        bids, lines = [item("D", "b", demand_mw=demand_mw)], [line("L", "ab", limit_mw)]
        console.load(tiny(offers, bids, buses="ab", lines=lines, uncertainties=sources), market)
        console.publish(market)
        page = console.visitor("participant", "owner-H").get(f"/console/markets/{market}/why?bus=a")
        pages.append(page.text[page.text.index('<input type="hidden" name="version"') :])
    assert pages[0] == pages[1] and "Line L 30.000" in text_of(pages[0])


def test_a_limit_that_binds_for_uncertainty_is_shown_without_the_deviation(site, signed_in):
    page = signed_in(site.keys["genco-2"])
    page.goto(f"/console/markets/{site.market}/why?bus=4&period=21")
    # The paper's hour 21. The operator's page adds the flow of 97.63 MW and the bounds of 31.15 and 8.31 MW.
    cells = page.get_by_role("row", name="Line L2").get_by_role("cell").all_inner_texts()
    assert cells == ["55.548", "0.0462", "2.567", "55.548"]
    assert not re.search(r"97\.6[23]|31\.15|8\.31|wind-1|genco-[13]", page.locator("main").inner_text())
