"""A participant's day in a real browser, on the market of tests/store/congested.py."""

from openpyxl import load_workbook
from playwright.sync_api import expect

from gridclear.app.client.calls import Client
from tests.store.congested import CASE


def download(page, name, path):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    started.value.save_as(path)
    return load_workbook(path)


def send(page, book, path, button):
    book.save(path)
    page.get_by_label("Spreadsheet").set_input_files(path)
    page.get_by_role("button", name=button, exact=True).press("Enter")


def test_a_participant_goes_from_a_template_to_quantity_times_price(site, signed_in, tmp_path):
    case = CASE.model_dump(mode="json") | {"name": "A retailer's day"}
    site.operator.post("/v1/markets/import?id=retail", json=case).raise_for_status()
    with Client(site.url, site.keys["operator"]) as operator:
        page = signed_in(operator.issue_key("participant", participant="owner-D"))
        page.goto("/console/markets/retail/upload")
        path = tmp_path / "day.xlsx"
        book = download(page, "Template as xlsx", path)
        column = [cell.value for cell in book["bids"][1]].index("demand_mw") + 1
        second_hour = book["bids"].cell(book["bids"].max_row, column)

        second_hour.value = "plenty"
        send(page, book, path, "Submit without a preview")
        place = ["bids", str(second_hour.row), second_hour.column_letter]
        cells = page.get_by_role("region", name="Errors").get_by_role("cell")
        expect(cells).to_have_text([*place, "demand_mw", "must be a number", "plenty"])
        second_hour.value = 120
        send(page, book, path, "Preview")
        expect(page.get_by_role("status")).to_contain_text("Nothing was stored")
        page.get_by_role("button", name="Submit this file").click()
        expect(page.get_by_role("status")).to_have_text("1 item from day.xlsx is submitted.")

        operator.close_gate("retail")
        page.get_by_role("link", name="Submissions").click()
        expect(page.get_by_text("The gate closed at")).to_be_visible()
        operator.publish(operator.wait(operator.start_clearing("retail").id).id)

    page.get_by_role("link", name="Prices").click()
    expect(page.locator(".ytitle")).to_have_text(["$/MWh"])
    expect(page.get_by_text("Both UMPs are zero")).to_be_visible()
    page.get_by_role("link", name="Awards").click()
    expect(page.locator(".legendtext")).to_have_text(["Demand served"])
    page.get_by_role("link", name="Statement", exact=True).click()
    # 100 MW and then 120 MW, at $50.
    expect(page.locator("#total")).to_have_text("−$11,000.00")
    line = page.get_by_role("row", name="2 06:00")
    expect(line).to_be_hidden()
    page.locator("summary", has_text="Energy").press("Enter")
    expect(line.get_by_role("cell")).to_have_text(["−120.00", "50.00", "−$6,000.00"])
    header, *rows = download(page, "Statement as xlsx", tmp_path / "statement.xlsx").active.values
    assert [row[header.index("amount_usd")] for row in rows] == [-5000, -6000]
