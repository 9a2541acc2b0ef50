"""An operator and a trader, each in a browser from an empty service to an invoice.

The grid has two buses and a 60 MW line. A $20 unit is at bus 1, and a $50 unit and 100 MW of demand at bus 2.
"""

from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from gridclear.app.client.calls import Client
from tests.markets import item, line, thermal, tiny
from tests.stack import Stack, wait_until

GRID = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 50 0];
"""
DAY = "2099-06-01"


@pytest.fixture
def site(tmp_path):
    """In place of the demo's: a service that has nothing but the operator's key."""
    with Stack(tmp_path, sweep_seconds=0.2) as stack:
        key = stack.operator_key()
        stack.serve()
        yield SimpleNamespace(url=stack.url, key=key)


class Person:
    def __init__(self, page):
        self.page = page

    def follow(self, *names):
        for name in names:
            with self.page.expect_navigation():
                self.page.get_by_role("link", name=name, exact=True).first.click()

    def fill(self, values, within=None):
        for label, value in values.items():
            field = (
                (within or self.page)
                .get_by_label(label)
                .and_(self.page.locator(":is(input, select):visible"))
            )
            is_list = field.first.evaluate("field => field.tagName") == "SELECT"
            (field.first.select_option if is_list else field.first.fill)(value)

    def press(self, name, and_see):
        self.page.get_by_role("button", name=name, exact=True).click()
        self.sees(and_see)

    def unfold(self, summary):
        self.page.locator("summary", has_text=summary).first.click()

    def choose(self, label, name, text):
        self.page.get_by_label(label).set_input_files({"name": name, "mimeType": "", "buffer": text.encode()})

    def sees(self, text):
        expect(self.page.get_by_role("main")).to_contain_text(text)

    def row(self, name):
        return self.page.get_by_role("row", name=name)


def test_an_operator_goes_from_a_grid_file_to_an_invoice(site, signed_in):
    operator = Person(page := signed_in(site.key))
    operator.follow("Import a grid file")
    operator.choose("Grid file", "two.m", GRID)
    operator.fill({"Id of the market": "two bus"})
    # A refusal names the input, and leaves the chosen file in the form.
    operator.press("Import", "Id of the market or network: ")
    operator.fill({"Id of the market": "two"})
    operator.press("Import", "The market two is open")

    operator.follow("Participants")
    operator.fill({"Id": "farm"})
    operator.press("Register the participant", "farm")
    operator.follow("Networks and resources")
    with page.expect_navigation():
        page.get_by_role("link", name="imported-").click()
    operator.follow("Register a resource…")
    operator.fill({"Id": "W", "Kind": "renewable", "Participant": "farm", "Bus": "2", "Capacity": "30"})
    operator.press("Register the resource", "Resources of two")
    keys = {}
    for name in ("genco", "retailer", "farm"):
        page.goto("/console/keys")
        operator.fill({"Role": "participant"})
        page.locator("select[name=participant]").select_option(name)
        operator.press("Issue the key", f"The new key of {name}")
        keys[name] = page.locator("#secret").inner_text()

    operator.follow("Calendars")
    operator.fill({"Id": "daily", "Time zone": "Europe/Paris", "First date": DAY})
    operator.press("Create the calendar", "No day has opened yet")
    operator.follow("Terms and rules")
    operator.fill({"Coverage": "0.9", "Minimum uncertainty price": "1"})
    operator.press("Change the terms", "No day has opened yet")
    operator.press("Open this day now", "0 of 3 participants")
    with Client(site.url, keys["genco"]) as genco, Client(site.url, keys["retailer"]) as retailer:
        units = [thermal("G1", 20, 200, "1"), thermal("G2", 50, 200, "2")]
        genco.submit_standing("daily", offers=[unit | {"participant": "genco"} for unit in units])
        retailer.submit_standing("daily", bids=[item("D2", "2", demand_mw=100) | {"participant": "retailer"}])

    operator.follow("Markets")
    operator.sees("Yet to submit: farm.")
    operator.follow("Read the submissions", "G2")
    expect(page.get_by_role("heading", name="Offer curve")).to_be_visible()
    operator.follow("Amend")
    derate = page.locator("form", has_text="Change the network")
    operator.fill(
        {"Line, link": page.locator("#elements option").get_attribute("value"), "Reason": "Heat"}, derate
    )
    derate.get_by_role("textbox", name="Limit, MW", exact=True).fill("60")
    derate.get_by_role("button", name="By period: Limit, MW").click()
    page.get_by_role("dialog").get_by_label("24 23:00").fill("40")
    page.get_by_role("button", name="Use these values").click()
    operator.press("Change the network", "Changed the rating")
    operator.follow("Close the gate…")
    operator.press("Close the gate", "Closed")
    wait_until(lambda: page.goto("/console") and "Review and publish" in page.content(), "a clearing", 0.3)
    operator.follow("Review and publish…")
    operator.sees("There is no submission for W of farm")
    # 23 × (60 × 20 + 40 × 50), and then 40 × 20 + 60 × 50.
    operator.sees("$77,400.00")
    page.get_by_label("Publish in spite").check()
    operator.press("Publish version 1", "Published results")

    operator.follow("Actuals")
    operator.choose("Spreadsheet", "meters.csv", "id,period,actual_mw\nD2,1,103\n")
    operator.press("Upload", "Items changed by meters.csv: 1")
    operator.press("Reconcile and issue statements", "version 2")
    operator.follow("Calendars", "daily", "Invoices")
    # 24 × 100 MW at $50, and 3 MW of excess at $1 over 1 − 0.9.
    expect(operator.row("retailer")).to_contain_text("−$120,030.00")

    operator.follow("Studies", "Start a study…")
    operator.fill({"Base market": "two", "Load level of variant 2": "1.1"})
    operator.press("Start the study", "Totals for the day")
    expect(operator.row("Variant 2").first).to_contain_text("$500.00")
    page.goto("/console/keys")
    operator.row("farm").get_by_text("Revoke…").click()
    operator.press("Revoke this key", "revoked")
    operator.follow("Audit trail")
    expect(page.get_by_role("row").nth(1)).to_contain_text("key.revoke")


def test_a_trader_on_a_phone_goes_from_its_first_offer_to_an_invoice(site, signed_in):
    rivals = [thermal("G2", 50, 200, "2")], [item("D", "2", demand_mw=100)]
    grid = tiny([thermal("G1", 1, 1, "1"), *rivals[0]], rivals[1], buses="12", lines=[line("L", "12", 60)])
    with Client(site.url, site.key) as operator:
        network = operator.import_case(grid, id="grid").network
        operator.delete_market("grid")
        terms = {"time_zone": "Europe/Paris", "first_date": DAY, "gate_time": "10:00", "auto_publish": True}
        operator.create_calendar("daily", network=network, **terms)
        for name, own in (("G2", {"offers": rivals[0]}), ("D", {"bids": rivals[1]})):
            with Client(site.url, operator.issue_key("participant", participant=f"owner-{name}")) as rival:
                rival.submit_standing("daily", **own)
        market = operator.open_day("daily", DAY).id

        trader = Person(page := signed_in(operator.issue_key("participant", participant="owner-G1")))
        page.set_viewport_size({"width": 375, "height": 700})
        trader.sees("There is no submission for G1")
        for shown in (page.get_by_text("open", exact=True), trader.row(market).get_by_text("Closes in")):
            expect(shown).to_be_in_viewport(ratio=1)
        trader.follow("Calendars", "daily", "Standing submissions", "G1")
        trader.fill({"Segment 1: Up to": "50", "Segment 1: Price": "20"})
        trader.fill({"Segment 2: Up to": "200", "Segment 2: Price": "19"})
        trader.press("Submit", "Segment 2: Price, $/MWh: falls from 20")
        trader.fill({"Segment 2: Price": "25"})
        trader.press("Preview the changes", "not submitted yet")
        expect(page.locator(".js-plotly-plot").first.locator(".point")).to_have_count(4)
        trader.press("Submit", "G1 is submitted")

        trader.follow("Markets", "Your submissions")
        trader.choose("Spreadsheet", "prices.csv", "id,segment_2_price\nG1,99\n")
        page.get_by_label("already submitted").select_option("update")
        trader.press("Preview", "not submitted yet")
        expect(trader.row("segment_2_price").get_by_role("cell")).to_have_text(["all day", "25", "99"])
        trader.press("Submit this file", "is submitted")
        trader.follow("G1")
        trader.unfold("Withdraw…")
        trader.press("Withdraw G1", "The standing submission counts in its place")

        operator.close_gate(market)
        wait_until(lambda: operator.market(market).state == "published", "the publication", 0.2)

    trader.follow("Prices")
    trader.follow("Why this price?")
    trader.sees("energy at bus 1 costs $25.00/MWh")
    expect(trader.row("Line L").get_by_role("cell").first).to_have_text("25.000")
    for names in (["Statement"], ["Calendars", "daily", "Prices"], ["Invoice"]):
        trader.follow(*names)
        assert page.evaluate("document.documentElement.scrollWidth") == 375, names
    # 24 × 60 MW at $25.
    trader.sees("owner-G1 receives $36,000.00 for 1 day")
