import pytest
import sqlalchemy as sa
from fastapi.testclient import TestClient

from gridclear.app.api import examples
from gridclear.app.api.application import create_app
from gridclear.app.formats.json_files import read_case
from gridclear.app.settings import Settings
from gridclear.app.store.sql.tables import metadata
from tests.markets import MESHED_SMALL, SIX_BUS

NETWORK = {"id": "two-bus", "network": examples.NETWORK}


def day(delivery_date, time_zone, **fields):
    return {"network": "two-bus", "delivery_date": delivery_date, "time_zone": time_zone} | fields


@pytest.mark.parametrize(
    ("date", "zone", "minutes", "periods", "start"),
    [
        ("2030-03-10", "America/New_York", 60, 23, "2030-03-10T05:00:00Z"),
        ("2030-11-03", "America/New_York", 60, 25, "2030-11-03T04:00:00Z"),
        ("2030-10-27", "Europe/Paris", 15, 100, "2030-10-26T22:00:00Z"),
        ("2018-11-04", "America/Sao_Paulo", 60, 23, "2018-11-04T03:00:00Z"),
        ("2030-06-01", "Asia/Kolkata", 30, 48, "2030-05-31T18:30:00Z"),
    ],
)
def test_the_periods_follow_from_the_date_and_the_zone(service, date, zone, minutes, periods, start):
    service.post("/networks", NETWORK)
    market = service.post("/markets", day(date, zone, period_minutes=minutes))
    assert (market["periods"], market["start"]) == (periods, start)


def test_a_market_that_cannot_be_is_refused_by_field(service):
    service.post("/networks", NETWORK)
    outage = {**examples.NETWORK, "lines": [examples.NETWORK["lines"][0] | {"in_service": [True] * 24}]}
    service.post("/networks", {"id": "hourly", "network": outage})
    for market, field in [
        (day("2030-10-06", "Australia/Lord_Howe"), "period_minutes"),
        (day("2030-01-01", "Mars/Olympus"), "time_zone"),
        (day("2030-01-01", "UTC", network="none"), "network"),
        (day("2030-11-03", "America/New_York", network="hourly"), "network"),
        (day("2030-01-01", "UTC", gate_closes_at="2001-01-01T00:00:00Z"), "gate_closes_at"),
        (day("2030-01-01", "UTC", gate_closes_at="2099-01-01T00:00:00"), "gate_closes_at"),
    ]:
        assert [e["field"] for e in service.operator.post("/markets", json=market).json()["errors"]] == [
            field
        ]


def test_a_network_in_use_is_succeeded_and_never_changed(either):
    either.post("/participants", {"id": "acme"})
    either.post("/networks", NETWORK)
    resource = either.post("/resources", examples.RESOURCES["thermal"])
    assert either.operator.put("/networks/two-bus", json={"buses": [{"id": "south"}]}).status_code == 422
    either.post("/markets", day("2030-01-01", "UTC"))
    assert either.operator.put("/networks/two-bus", json=examples.NETWORK).status_code == 409
    assert either.operator.post("/networks", json=NETWORK).status_code == 409
    either.post("/networks", NETWORK | {"id": "next", "resources_from": "two-bus"})
    assert either.operator.get("/resources?network=next").json()["items"] == [resource | {"network": "next"}]


def test_imported_cases_are_frozen_as_they_came(either):
    for market, path in enumerate((SIX_BUS, MESHED_SMALL, SIX_BUS)):
        case = read_case(path)
        either.load(case, market)
        assert either.post(f"/markets/{market}/clearings")["case_hash"] == case.digest()
    assert len(either.operator.get("/networks").json()["items"]) == 2


def test_pages_give_each_item_once(either):
    either.load(read_case(SIX_BUS))
    for path, count in (("/participants", 8), ("/resources", 8), ("/markets/m/revisions", 13)):
        page = either.operator.get(path, params={"limit": 4}).json()
        items = page["items"]
        while page["next"]:
            page = either.operator.get(path, params={"limit": 4, "after": page["next"]}).json()
            items += page["items"]
        assert len(items) == count
        assert items == either.operator.get(path).json()["items"]
        for cursor in ("é", "WzFd", "x"):
            assert either.operator.get(path, params={"after": cursor}).json()["errors"][0]["field"] == "after"


def test_a_repeated_post_takes_effect_once(either):
    either.load()
    once = {"headers": {"Idempotency-Key": "k"}}
    first, again = (either.operator.post("/markets/m/clearings", **once) for _ in range(2))
    assert (again.status_code, again.json()) == (202, first.json())
    assert again.headers["Location"] == first.headers["Location"]
    assert len(either.operator.get("/markets/m/clearings").json()["items"]) == 1
    assert either.operator.post("/markets/m/close", **once).json()["errors"][0]["field"] == "Idempotency-Key"


def test_a_refused_post_does_not_use_up_its_idempotency_key(service):
    once = {"headers": {"Idempotency-Key": "k"}}
    assert service.operator.post("/markets/m/close", **once).status_code == 404
    service.load()
    assert service.post("/markets/m/close", **once)["state"] == "closed"


def test_a_secret_is_shown_once_and_stored_nowhere(service):
    first, again = (
        service.post("/keys", {"role": "reader"}, headers={"Idempotency-Key": "k"}) for _ in range(2)
    )
    assert again == first | {"secret": None}
    assert service.client(first["secret"]).get("/markets").status_code == 200
    with service.database.read() as tx:
        everything = str([tx.execute(sa.select(table)).all() for table in metadata.sorted_tables])
    assert first["id"] in everything
    assert first["secret"] not in everything + service.operator.get("/keys").text


@pytest.mark.parametrize("key", [{}, {"participant": "nobody"}, {"role": "reader", "participant": "acme"}])
def test_only_a_participants_key_names_a_registered_participant(service, key):
    service.post("/participants", {"id": "acme"})
    answer = service.operator.post("/keys", json={"role": "participant"} | key)
    assert answer.json()["errors"][0]["field"] == "participant"


def test_a_database_that_cannot_be_opened_asks_for_a_retry(tmp_path):
    client = TestClient(create_app(Settings(database_url=f"sqlite:///{tmp_path}")))
    answer = client.get("/v1/markets", headers={"Authorization": "Bearer any"})
    assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")


def test_an_offer_and_a_bid_of_one_participant_cannot_share_an_id(either):
    either.post("/participants", {"id": "acme"})
    either.post("/networks", {"id": "two-bus", "network": examples.NETWORK})
    site = either.post("/resources", examples.RESOURCES["thermal"])
    either.post("/resources", site | {"kind": "uncertainty"})
    refused = either.operator.post("/resources", json=site | {"kind": "demand"})
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "id")

    case = examples.CASE | {"bids": [examples.ITEMS["bids"] | {"id": site["id"]}]}
    assert either.operator.post("/markets/import", json=case).json()["errors"][0]["field"] == "bids[0].id"


@pytest.mark.parametrize(
    ("method", "mend"), [("DELETE", "/markets/m/offers/G1"), ("POST", "/markets/m/close")]
)
def test_a_deleted_plants_id_is_not_free_for_a_demand_while_its_offer_stands_in_an_open_market(
    either, method, mend
):
    network = either.load()["network"]
    either.operator.delete("/resources/thermal/G1", params={"network": network}).raise_for_status()
    demand = {"network": network, "id": "G1", "kind": "demand", "participant": "owner-G1", "bus": "a"}
    refused = either.operator.post("/resources", json=demand)
    assert refused.status_code == 422
    assert "withdraw it from the offers of the open market 'm'" in refused.text

    either.operator.request(method, mend).raise_for_status()
    assert either.operator.post("/resources", json=demand).status_code == 201
