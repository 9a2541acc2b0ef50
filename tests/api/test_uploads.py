import csv
import io

import pytest
from openpyxl import load_workbook

from gridclear.app.api import examples
from tests.api.surface import OPEN, OPERATOR, PARTICIPANT, populate

UPLOADS, TEMPLATE = f"/markets/{OPEN}/uploads", f"/markets/{OPEN}/template"
BID = "id,demand_mw\nD1,70\n"


def register(service, **market):
    service.post("/participants", {"id": "acme"})
    service.post("/networks", {"id": "two-bus", "network": examples.NETWORK})
    for resource in examples.RESOURCES.values():
        service.post("/resources", resource | {"capacity_mw": 300})
    service.post("/markets", examples.MARKET | market)
    return service.participant("acme")


def history(service):
    return service.operator.get(f"/markets/{OPEN}/revisions").json()["items"]


def places(answer):
    assert answer.status_code == 422, answer.text
    return [(one["sheet"], one["row"], one["column"], one["field"]) for one in answer.json()["errors"]]


def test_a_dry_run_stores_nothing_and_a_retry_stores_once(either):
    acme, key = register(either), {"Idempotency-Key": "k"}
    audit = either.operator.get("/audit").raise_for_status().text
    tried = acme.post(UPLOADS, content=BID, params={"dry_run": True}, headers=key).json()
    assert (tried["dry_run"], [one["revision"] for one in tried["items"]]) == (True, [1])
    assert (history(either), either.operator.get("/audit").text) == ([], audit)
    first = acme.post(UPLOADS, content=BID, headers=key).json()
    either.post(f"/markets/{OPEN}/close")
    assert acme.post(UPLOADS, content=BID, headers=key).json() == first
    assert [one["item"] for one in history(either)] == [
        examples.ITEMS["bids"] | {"demand_mw": 70, "steps": []}
    ]
    assert acme.post(UPLOADS, content=BID, params={"dry_run": True}).status_code == 409


def test_the_files_faults_and_the_markets_come_at_once_and_nothing_is_stored(service):
    acme = register(service)
    service.post("/participants", {"id": "rival"})
    for name in ("D2", "D3", "D4", "D5"):
        service.post("/resources", examples.RESOURCES["demand"] | {"id": name})
    service.post("/resources", examples.RESOURCES["demand"] | {"id": "theirs", "participant": "rival"})
    rows = """id,period,demand_mw,step_mw,step_price,bus,participant
        D1,,10
        D1,7,301
        D2,,ten
        D3,,10,5,20000,north
        theirs,,10
        nobodys,,10
        D4,,10,,,,rival
        D5,,10"""
    answer = acme.post(UPLOADS, content=rows)
    assert places(answer) == [
        (None, 3, "C", "demand_mw"),
        (None, 4, "C", "demand_mw"),
        (None, 5, "E", "step_1_price"),
        (None, 5, "F", "bus"),
        (None, 6, "A", "id"),
        (None, 7, "A", "id"),
        (None, 8, "G", "participant"),
    ]
    errors = answer.json()["errors"]
    assert errors[4]["message"] == errors[5]["message"]
    assert places(acme.post(UPLOADS, content=BID + "D2,ten")) == [(None, 3, "B", "demand_mw")]
    assert history(service) == []


def test_rights_are_the_operators_and_a_dry_run_tests_them_together(either):
    acme = register(either)
    rights = "id,participant,source,sink,mw\nF1,acme,north,south,100\nF2,acme,north,south,{}"
    assert acme.post(UPLOADS, content=rights.format(50)).status_code == 403
    answer = either.operator.post(UPLOADS, content=rights.format(60), params={"dry_run": True})
    assert "overload line L1 by 10.000 MW" in answer.json()["detail"]
    either.operator.post(UPLOADS, content=rights.format(50)).raise_for_status()
    assert [one["item"]["mw"] for one in history(either)] == [100, 50]


def test_a_template_that_is_filled_in_works_on_the_day_the_clocks_go_back(service):
    acme = register(service, delivery_date="2099-11-01")
    book = load_workbook(io.BytesIO(acme.get(TEMPLATE).content))
    assert book.sheetnames == ["offers", "bids", "uncertainties", "help"]
    offers = {cell.value: cell.column for cell in book["offers"][1]}
    book["offers"].cell(2, offers["segment_1_up_to_mw"], 80)
    book["offers"].cell(2, offers["segment_1_price_usd_per_mwh"], 20)
    book["offers"].cell(4, offers["segment_1_price_usd_per_mwh"], 25)
    for t in range(25):
        book["bids"].cell(t + 2, 6, 100 + t)
    book.save(file := io.BytesIO())
    acme.post(UPLOADS, content=file.getvalue()).raise_for_status()
    bid, offer = (one["item"] for one in history(service))
    assert bid["demand_mw"] == list(range(100, 125))
    assert offer["segments"] == [{"up_to_mw": 80, "price": [20, 25] + [20] * 23}]


@pytest.mark.parametrize("file_format", ["csv", "xlsx"])
def test_a_template_holds_the_standing_submissions_and_gives_them_back(service, file_format):
    clients, _ = populate(service)
    for name in examples.ITEMS:
        client = clients[OPERATOR if name == "ftrs" else PARTICIPANT]
        content = client.get(TEMPLATE, params={"format": file_format, "collection": name}).content
        client.post(UPLOADS, content=content).raise_for_status()
    items = [one["item"] for one in history(service)]
    assert (len(items), items[::2]) == (8, items[1::2])


def test_a_name_that_looks_like_a_formula_stays_text_in_a_csv_template(service):
    acme = register(service)
    service.post("/resources", examples.RESOURCES["uncertainty"] | {"id": "=1+1"})
    assert acme.get(TEMPLATE, params={"format": "csv"}).json()["errors"][0]["field"] == "collection"
    text = acme.get(TEMPLATE, params={"format": "csv", "collection": "uncertainties"}).content.decode(
        "utf-8-sig"
    )
    header, *rows = csv.reader(io.StringIO(text))
    assert rows[0][:5] == ["'=1+1", "acme", "south", "1", "2099-06-01 00:00-05:00"]
    filled = "\n".join(",".join(row) for row in [header, *([*row[:5], "4"] for row in rows)])
    assert [one["id"] for one in acme.post(UPLOADS, content=filled).json()["items"]] == ["=1+1", "U1"]
