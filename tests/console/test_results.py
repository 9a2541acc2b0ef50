import pytest

from gridclear.app.console import result_cache
from tests.console.days import chain, triangle
from tests.markets import item, thermal, tiny

PAGES = ("", "/prices", "/schedule", "/network", "/why", "/money", "/report")


def result_of(console, case, **rules):
    console.load(case)
    return f"/console/clearings/{console.clear(**rules)}/result"


def test_only_the_operator_sees_a_result_even_once_it_is_cached(console):
    home = result_of(console, triangle())
    console.visitor("operator").get(home).raise_for_status()
    for visitor in (console.visitor("reader"), console.visitor("participant", "owner-cheap")):
        assert {visitor.get(home + page).status_code for page in PAGES} == {403}
    assert {console.visitor().get(home + page).url.path for page in PAGES} == {"/console/sign-in"}


def test_a_result_is_read_once_for_all_its_pages(console, monkeypatch):
    home, reads, read = result_of(console, triangle()), [], result_cache.result_json
    monkeypatch.setattr(result_cache, "result_json", lambda *args: reads.append(1) or read(*args))
    operator = console.visitor("operator")
    assert {operator.get(home + page).status_code for page in PAGES} == {200}
    assert len(reads) == 1


def test_a_clearing_with_no_result_yet_leads_to_its_own_page(console):
    console.load(triangle())
    clearing = f"/console/clearings/{console.post('/markets/m/clearings', {})['id']}"
    answer = console.visitor("operator").get(f"{clearing}/result", follow_redirects=False)
    assert answer.headers["location"] == clearing


def test_a_wrong_bus_or_period_is_named(console):
    home, operator = result_of(console, chain()), console.visitor("operator")
    assert "There is no bus “29”" in (page := operator.get(f"{home}/why?bus=29").text)
    assert "why?bus=n29&amp;period=1" in page
    assert "has periods 1 to 1" in operator.get(f"{home}/network?period=2").text
    assert operator.get(f"{home}/why?period=0").status_code == 404
    assert "Found 300 of 300 buses for “n”, and showing 120." in operator.get(f"{home}/prices?q=n").text
    assert "None of the buses matches “x”" in operator.get(f"{home}/prices?q=x").text


ONE_BUS = tiny([thermal("G", 10, 100)], [item("D", demand_mw=50)])
UNCERTAIN = triangle(uncertainties=[item("wind", "c", bound_mw=5)])


@pytest.mark.parametrize(
    ("case", "rules", "page", "words"),
    [
        (ONE_BUS, {}, "", "No limit of the network bound"),
        (ONE_BUS, {}, "/prices", "no uncertainty to withstand"),
        (ONE_BUS, {}, "/network", "There are no lines here"),
        (UNCERTAIN, {"scheme": "traditional"}, "/money", "Reserve charges"),
        (UNCERTAIN, {"line_limits": False}, "/why", "No line binds"),
        (triangle(500), {}, "/money", "This market cannot be served"),
        (triangle(500), {"shortage_price": 1000}, "/schedule", "Demand not served"),
    ],
)
def test_every_page_of_an_unusual_market_opens_and_says_what_is_absent(console, case, rules, page, words):
    home, operator = result_of(console, case, **rules), console.visitor("operator")
    pages = {one: operator.get(home + one).raise_for_status().text for one in PAGES}
    assert words in pages[page]


def test_the_operator_goes_from_a_heat_map_to_the_reason_for_a_price(site, signed_in):
    page = signed_in(site.keys["operator"])
    page.goto(f"/console/clearings/{site.clearing}/result")
    # The day's last hour is as wide as the others, in lines as in bars.
    page.locator(".js-plotly-plot").nth(1).wait_for()
    ends = "chart => [chart.layout.xaxis.range, [chart.data[0].x[0], chart.data[0].x.at(-1)]]"
    assert page.locator(".js-plotly-plot").first.evaluate(ends) == [[0, 24], [0, 24]]
    assert page.locator(".xtick text").all_text_contents()[-1] == "24:00"
    page.get_by_role("link", name="Prices").click()
    page.wait_for_url("**/prices")
    cells = page.locator(".nsewdrag").first
    box = cells.bounding_box()
    cells.click(position={"x": box["width"] * 20.5 / 24, "y": box["height"] * 3.5 / 6}, force=True, delay=150)
    page.get_by_text("energy at bus 4 costs $43.71/MWh").wait_for()

    page.locator("select[name=bus]").press("Home")
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    page.get_by_text("energy at bus 1 costs $14.97/MWh").wait_for()
    for tab, charts in (("Schedule", 4), ("Network", 1), ("Money", 2)):
        page.get_by_role("link", name=tab, exact=True).press("Enter")
        page.wait_for_url(f"**/{tab.lower()}")
        page.locator(".js-plotly-plot").nth(charts - 1).wait_for()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the report").click()
    assert download.value.suggested_filename == f"report-{site.clearing}.html"
