"""The operator's day in a browser, on a real service."""

from importlib.resources import files

from playwright.sync_api import expect

from tests.markets import load


def test_the_operator_closes_clears_and_publishes_a_market_by_keyboard(site, new_page):
    case = load(files("gridclear.app.examples") / "six-bus.json") | {"name": "<b>Tuesday</b>"}
    site.operator.post("/v1/markets/import?id=journey", json=case).raise_for_status()
    page = new_page()

    def press(role, name):
        page.get_by_role(role, name=name, exact=True).last.press("Enter")

    page.goto("/")
    expect(page.get_by_label("Your key")).to_be_focused()
    page.keyboard.type(f"{site.keys['operator']}\n")
    expect(page.get_by_role("heading", name="Markets")).to_be_visible()
    assert page.evaluate("document.cookie") == ""
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_in_viewport()
    page.keyboard.press("Enter")
    expect(page.get_by_role("main")).to_be_focused()

    press("link", "<b>Tuesday</b>")
    press("link", "Close the gate…")
    press("button", "Close the gate")
    press("button", "Clear the market")
    # The page follows the clearing by itself. The cost is the paper's.
    expect(page.get_by_role("link", name="Publish…")).to_be_visible()
    expect(page.get_by_role("main")).to_contain_text("$89,798.26")
    press("link", "Publish…")
    confirm = page.get_by_role("button", name="Publish version 1")
    expect(confirm).to_be_visible()
    assert site.operator.get("/v1/markets/journey").json()["state"] == "closed"
    confirm.dblclick()
    expect(page.get_by_role("heading", level=1)).to_have_text("<b>Tuesday</b> published")
    assert site.operator.get("/v1/markets/journey").json()["published_version"] == 1

    press("button", "Sign out")
    expect(page.get_by_label("Your key")).to_be_visible()


def test_a_live_page_keeps_what_is_being_typed_and_leaves_when_the_key_is_revoked(site, signed_in):
    site.operator.post(
        "/v1/markets/import?id=live", json=load(files("gridclear.app.examples") / "six-bus.json")
    ).raise_for_status()
    key = site.operator.post("/v1/keys", json={"role": "operator"}).json()
    page = signed_in(key["secret"])
    page.goto("/console/markets/live")
    limit = page.get_by_label("Time limit")
    limit.fill("45")
    site.operator.post("/v1/markets/live/close").raise_for_status()
    expect(page.get_by_role("heading", level=1)).to_contain_text("closed")
    expect(limit).to_be_focused()
    expect(limit).to_have_value("45")

    site.operator.delete(f"/v1/keys/{key['id']}").raise_for_status()
    expect(page.get_by_label("Your key")).to_be_visible()


def test_the_apis_reference_is_drawn_from_the_service_alone(new_page):
    page = new_page()
    page.goto("/docs")
    expect(page.locator('[data-path="/v1/clearings/{clearing_id}/publish"]')).to_be_visible()
