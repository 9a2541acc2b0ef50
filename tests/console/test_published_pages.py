"""The figures are those of tests/store/congested.py, worked out by arithmetic."""

from decimal import ROUND_HALF_UP, Decimal
from io import BytesIO
from urllib.parse import quote

import pytest
from openpyxl import load_workbook

from gridclear.app.formats.json_files import read_case
from tests.console.reading import charts_of, rows_of, series_of, text_of
from tests.markets import SIX_BUS, item, thermal, tiny

M = "/console/markets/m"


@pytest.fixture
def published(console):
    console.load()
    console.first = console.publish()
    return console


@pytest.mark.parametrize("console", ["sqlite", "postgresql"], indirect=True)
def test_a_participant_sees_its_own_bus_first_its_award_and_quantity_times_price(published):
    seller = published.visitor("participant", "owner-G2")
    prices = seller.get(f"{M}/prices")
    assert series_of(prices)["LMP"] == [50, 50]
    assert [row[:4] for row in rows_of(prices)[-2:]] == [["b yours", *["50.00"] * 3], ["a", *["20.00"] * 3]]
    assert series_of(seller.get(f"{M}/prices?q=A"))["LMP"] == [20, 20]
    awards = seller.get(f"{M}/awards")
    assert series_of(awards)["Output"] == [40, 40]
    assert rows_of(awards)[-1][:5] == ["G2", "Offer", "b", "80.0", "40.0"]
    statement = seller.get(f"{M}/statements")
    assert "Total $4,000.00 Paid to you" in text_of(statement.text)
    assert ["2 06:00", "40.00", "50.00", "$2,000.00"] in rows_of(statement)
    whole = series_of(published.visitor("operator").get(f"{M}/awards"))
    assert whole["Output"] == whole["Demand served"] == [100, 100]


def test_a_participant_sees_nothing_of_a_rival(published):
    seller = published.visitor("participant", "owner-G1")
    for path in (
        "upload",
        "upload?q=2",
        "template?format=csv",
        "prices",
        "awards",
        "awards?format=csv",
        "statements",
    ):
        page = seller.get(f"{M}/{path}").raise_for_status()
        assert "G2" not in page.text and "owner-D" not in page.text, path
    assert series_of(seller.get(f"{M}/awards")).keys() <= {"Output", "With reserve up", "With reserve down"}
    for name in ("owner-G2", "operator", "nobody"):
        for query in ("", "?format=csv", "?format=xlsx", "?version=1"):
            assert seller.get(f"{M}/statements/{name}{query}").status_code == 403
    rivals, invented = (seller.get(f"{M}/awards?item={name}") for name in ("G2", "G9"))
    assert (rivals.status_code, rivals.text.replace("G2", "G9")) == (404, invented.text)


def test_a_reader_gets_every_statement_and_they_balance(published):
    reader = published.visitor("reader")
    page = reader.get(f"{M}/statements")
    assert rows_of(page)[1:] == [
        ["operator the market's own account", "$3,600.00"],
        ["owner-D", "−$10,000.00"],
        ["owner-G1", "$2,400.00"],
        ["owner-G2", "$4,000.00"],
    ]
    assert "Balance $0.00" in text_of(page.text)
    assert ["Whole day", "A lump sum", "$3,600.00"] in rows_of(reader.get(f"{M}/statements/operator"))


def test_a_new_version_shows_its_differences_and_the_old_one_stays(published):
    published.publish(replaces=published.first["clearing"], line_limits=False)
    rows = rows_of(published.visitor("participant", "owner-G1").get(f"{M}/statements"))
    assert ["1 05:00", "100.00", "20.00", "$2,000.00", "$800.00"] in rows
    assert [row[2:] for row in rows[-2:]] == [["$2,400.00", "$2,400.00"], ["$1,600.00", "$4,000.00"]]
    loser = published.visitor("participant", "owner-G2")
    assert ["1 05:00", "Gone in this version", "$0.00", "−$2,000.00"] in rows_of(loser.get(f"{M}/statements"))
    old = text_of(loser.get(f"{M}/statements?version=1").text)
    assert "Version 1 has been replaced" in old and "Total $4,000.00" in old
    assert series_of(loser.get(f"{M}/prices?version=1"))["LMP"] == [50, 50]
    assert series_of(loser.get(f"{M}/prices"))["LMP"] == [20, 20]
    assert loser.get(f"{M}/prices?version=3").status_code == 404


@pytest.mark.parametrize("name", ["prices", "awards", "statements/owner-G1"])
def test_downloads_work_with_the_cookie_and_are_the_apis(published, name):
    seller, api = published.visitor("participant", "owner-G1"), published.participant("owner-G1")
    expected = api.get(f"/markets/m/{name}?format=csv").raise_for_status()
    assert seller.get(f"{M}/{name}?format=csv").content == expected.content
    book = load_workbook(BytesIO(seller.get(f"{M}/{name}?format=xlsx").content))
    assert book.active.max_row == len(expected.text.splitlines())


def test_nothing_shows_before_publication(console):
    console.load()
    console.clear()
    seller = console.visitor("participant", "owner-G1")
    for name in ("prices", "awards", "statements", "statements/owner-G1"):
        page = seller.get(f"{M}/{name}")
        assert "not published yet" in page.text and not rows_of(page) and not charts_of(page)


def test_names_stay_text_and_a_short_period_shows_its_hours_at_local_time(console):
    name = "<b>a/b?#\"&'"
    offer, bid = thermal(name, 20.123456, 200, participant=name), item("D", participant=name, demand_mw=10)
    others = [item("other", demand_mw=30)]
    day = {"period_minutes": 15, "start": "2030-01-01T06:00:00Z", "time_zone": "America/Chicago"}
    console.load(tiny([offer], [bid, *others], periods=2, **day))
    console.publish()
    firm = console.visitor("participant", name)
    for path in ("upload", "awards", "statements", f"awards?item={quote(name)}"):
        page = firm.get(f"{M}/{path}").raise_for_status()
        assert name in text_of(page.text) and name not in page.text
    # 40 MW × $20.123456 × a quarter of an hour.
    assert ["2 00:15", "40.00", "20.123456", "15/60", "$201.23"] in rows_of(firm.get(f"{M}/statements"))
    as_bid = firm.get(f"{M}/awards", params={"item": "D", "collection": "bids"})
    assert series_of(as_bid) == {"Demand served": [10, 10]}
    assert charts_of(as_bid)[0]["layout"]["xaxis"]["ticktext"] == ["00:00", "00:15", "00:30"]
    assert [row[3] for row in rows_of(as_bid)[-2:]] == ["20.0", "5.0"]


def test_a_long_statement_is_paged_and_searched_but_its_total_is_whole(console):
    bids = [item(f"D{k}", participant="firm", demand_mw=1) for k in range(1, 31)]
    console.load(tiny([thermal("G", 10, 200)], bids))
    console.publish()
    firm = console.visitor("participant", "firm")
    for query, items in {"": 25, "page=2": 5, "page=9": 5, "q=d3": 2, "q=none": 0}.items():
        page = firm.get(f"{M}/statements/firm?{query}")
        assert rows_of(page).count(["1", "−1.00", "10.00", "−$10.00"]) == items
        assert "Total −$300.00 Paid by you" in text_of(page.text)


def test_on_six_bus_each_shown_product_is_its_amount_and_the_charts_are_the_apis_figures(console):
    console.load(read_case(SIX_BUS))
    console.publish()
    seller = console.visitor("participant", "genco-1")
    lines = [row[1:] for row in rows_of(seller.get(f"{M}/statements")) if row[0].isdigit()]
    assert len(lines) == 3 * 24
    for line in lines:
        quantity, price, amount = (Decimal(cell.translate(str.maketrans("−", "-", "$,"))) for cell in line)
        assert (quantity * price).quantize(Decimal("0.01"), ROUND_HALF_UP) == amount
    prices = console.operator.get("/markets/m/prices?bus=1").json()["items"]
    shown = series_of(seller.get(f"{M}/prices"))
    for name, field in {"LMP": "lmp", "UMP up": "ump_up", "UMP down": "ump_down"}.items():
        assert shown[name] == [one[field] for one in prices]
    # G1 ramps 24 MW an hour, and starts the day far from both of its limits.
    band = {name: values[0] for name, values in series_of(seller.get(f"{M}/awards")).items()}
    assert band["With reserve up"] - 24 == pytest.approx(band["Output"]) == band["With reserve down"] + 24
