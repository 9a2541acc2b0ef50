import pytest

from gridclear.app.console.report import report
from tests.console.days import HOSTILE, chain, cleared, hostile, six_bus
from tests.markets import tiny


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report from its file. Any error, and any request but for the file itself, fails the test."""
    file, faults = tmp_path / "report.html", []
    page = browser.new_page(offline=True)
    own = (file.as_uri(), "data:", "blob:")
    page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))

    def open_report(day):
        file.write_bytes(report(day))
        page.goto(file.as_uri())
        page.locator(".tabs [aria-current]").wait_for()
        return page

    yield open_report
    page.close()
    assert not faults


def go_to(page, tab):
    page.get_by_role("link", name=tab).click()
    page.locator(".tabs [aria-current]", has_text=tab).wait_for()
    return page.locator("[data-page]:visible")


def test_the_report_opens_offline_with_any_bus_and_period(opened):
    page = opened(six_bus())
    assert "Who paid whom" in page.locator("[data-page]:visible").inner_text()
    shown = go_to(page, "Why this price?")
    shown.locator("[name=bus]").select_option("1")
    shown.locator("[name=period]").select_option("21")
    assert "energy at bus 1 costs $14.97/MWh" in shown.inner_text()
    shown.locator("[name=period]").select_option("22")
    assert "energy at bus 1 costs $47.56/MWh" in shown.inner_text()

    shown = go_to(page, "Network")
    shown.locator("[name=period]").select_option("21")
    shown.locator(".annotation", has_text="2.37 MW held in reserve").wait_for()
    for tab, charts in (("Prices", 3), ("Schedule", 4), ("Money", 2)):
        assert go_to(page, tab).locator(".js-plotly-plot").count() == charts


def test_names_stay_text_in_pages_charts_and_hover_labels(opened):
    page = opened(cleared(hostile()))
    assert page.locator("h1").inner_text().startswith(HOSTILE["a"])
    assert f"Line {HOSTILE['b']}" in page.locator("[data-page=summary]").inner_text()
    heat_map = go_to(page, "Prices").locator(".js-plotly-plot").first
    assert set(heat_map.locator(".ytick text").all_text_contents()) == {*HOSTILE.values()}
    cells = heat_map.locator(".nsewdrag")
    box = cells.bounding_box()
    for row, name in enumerate(sorted(HOSTILE.values())):
        cells.hover(position={"x": box["width"] / 4, "y": box["height"] * (row + 0.5) / 3}, force=True)
        page.locator(".hovertext", has_text=f"Bus {name}, 00:00 to 01:00 (period 1)").wait_for()
    cells.click(position={"x": box["width"] / 4, "y": box["height"] * 2.5 / 3}, force=True)
    page.get_by_text(f"energy at bus {name} costs").wait_for()
    assert f"Line {HOSTILE['b']}" in page.locator("[data-page=why] .ytick text").all_text_contents()

    shown = go_to(page, "Network")
    assert shown.locator(".annotation").first.text_content().startswith(f"{HOSTILE['b']}: ")
    shown.locator(".scatterlayer .trace").last.locator(".point").first.hover(force=True)
    shown.locator(".hovertext", has_text=f"Bus {min(HOSTILE.values())}").wait_for()
    assert HOSTILE["c"] in go_to(page, "Schedule").locator(".legendtext").all_text_contents()
    assert HOSTILE["a"] in go_to(page, "Money").inner_text()
    assert page.locator("main img, main svg a").count() == 0
    assert page.evaluate("window.hacked") is None


def test_the_report_of_a_large_case_says_which_buses_it_explains():
    assert b"explains the 120 buses that matter most, of 300" in report(cleared(chain()))


def test_a_market_with_nothing_in_it_still_has_a_report():
    assert b"This market has no offers" in report(cleared(tiny([], [])))
