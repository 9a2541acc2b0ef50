import csv
import io
from decimal import Decimal

import openpyxl
import pytest

from tests.calendars.town import DAY_1, DAY_2, DAY_3, refused
from tests.system.operations import ok


def rows(answer):
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))


@pytest.fixture
def billed(either_town):
    """The first day is published again without west's 30 MW, so at $20. The second is void."""
    town = either_town
    town.calendar()
    first, second, _ = map(town.run, (DAY_1, DAY_2, DAY_3))
    town.post(f"/markets/{first}/void", {"reason": "Wrong"})
    town.post(f"/markets/{first}/exclusions", {"collection": "bids", "id": "west", "reason": "Not there"})
    town.service.publish(first)
    town.post(f"/markets/{second}/void", {"reason": "=Storm"})
    town.open("2099-06-04")
    town.turn()
    return town


def test_invoices_equal_the_feed_through_republication_and_voiding(billed):
    for participant, paid in billed.paid().items():
        assert Decimal(billed.get(f"/calendars/c/invoices/{participant}")["total"]) == paid
    east, dear, cheap = billed.owners["east"], -24 * 70 * 50, -24 * 70 * 20
    invoice = ok(east.get("/calendars/c/invoices/owner-east"))
    assert [
        (Decimal(day["total"]), day["void"], [Decimal(one["difference"]) for one in day["corrections"]])
        for day in invoice["days"]
    ] == [(cheap, False, [-dear, cheap]), (0, True, [-dear]), (dear, False, [])]
    assert (invoice["totals"], invoice["unpublished"]) == ({"energy": f"{cheap + dear}.00"}, ["2099-06-04"])
    assert Decimal(invoice["corrections"]) == cheap - 2 * dear

    table = rows(east.get(f"/calendars/c/invoices/owner-east?format=csv&to={DAY_2}"))
    assert [(row["delivery_date"], row["amount_usd"], row["correction_usd"]) for row in table] == [
        (DAY_1, f"{cheap}.00", f"{cheap - dear}.00"),
        (DAY_2, "0.00", f"{-dear}.00"),
    ]
    book = openpyxl.load_workbook(
        io.BytesIO(east.get("/calendars/c/invoices/owner-east?format=xlsx").content)
    )
    assert [row[5] for row in book["invoice"].values] == ["amount_usd", cheap, 0, dear]
    assert east.get("/calendars/c/invoices/owner-west").status_code == 403
    assert billed.operator.get("/calendars/c/invoices/nobody").status_code == 404

    reversal = ok(east.get(f"/markets/c-{DAY_2}/statements/owner-east"))
    assert (reversal["void_reason"], {line["difference"] for line in reversal["entries"]}) == (
        "=Storm",
        {"3500.00"},
    )
    line = rows(east.get(f"/markets/c-{DAY_2}/statements/owner-east?format=csv"))[0]
    assert list(line.items())[-3:] == [("delivery_date", DAY_2), ("calendar", "c"), ("product", "")]
    assert "voided" in refused(east.get(f"/markets/c-{DAY_2}/prices"), 404)
    assert "void already" in refused(
        billed.operator.post(f"/markets/c-{DAY_2}/void", json={"reason": "x"}), 409
    )


def test_prices_and_awards_are_of_each_days_latest_version_in_pages_and_files(billed):
    expected = [(day, period, lmp) for day, lmp in ((DAY_1, 20), (DAY_3, 50)) for period in range(1, 25)]
    for limit in (7, 24, 1000):
        pages = [billed.get("/calendars/c/prices", limit=limit)]
        while pages[-1]["next"]:
            pages.append(billed.get("/calendars/c/prices", limit=limit, after=pages[-1]["next"]))
        found = [row for page in pages for row in page["items"]]
        assert [(row["delivery_date"], row["period"], row["lmp"]) for row in found] == expected
    assert refused(billed.operator.get("/calendars/c/prices?after=2099-13-01.1.1")).startswith("after")

    table = rows(billed.owners["base"].get(f"/calendars/c/awards?format=csv&from={DAY_3}"))
    assert [(row["item"], row["mw"], row["delivery_date"]) for row in table] == [("base", "80.0", DAY_3)] * 24
    assert billed.owners["base"].get("/calendars/c/awards?participant=owner-peak").status_code == 403
    book = openpyxl.load_workbook(io.BytesIO(billed.operator.get("/calendars/c/prices?format=xlsx").content))
    assert book.active.max_row == 1 + 48
