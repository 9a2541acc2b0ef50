import pytest

from tests.markets import item, thermal
from tests.store.congested import CASE

DAY = {"id": "m", "network": "n", "delivery_date": "2099-06-01", "time_zone": "UTC"}
SOUND = {"offers/G1": thermal("G1", 20, 200), "offers/G2": thermal("G2", 50, 200, bus="b")}
SOUND["bids/D"] = item("D", "b", demand_mw=100)


def open_market(service, **fields):
    """A client for each of the sound submissions, which are not yet sent."""
    service.post("/networks", {"id": "n", "network": CASE.network.model_dump()})
    clients = {}
    for path, body in SOUND.items():
        service.post("/participants", {"id": body["participant"]})
        resource = {name: body[name] for name in ("id", "participant", "bus")}
        service.post(
            "/resources", resource | {"network": "n", "kind": body.get("kind", "demand"), "capacity_mw": 200}
        )
        clients[path] = service.participant(body["participant"])
    service.post("/markets", DAY | fields)
    return clients


def refused_fields(answer):
    assert answer.status_code == 422
    return [error["field"] for error in answer.json()["errors"]]


def test_absurd_submissions_are_refused_and_the_market_still_clears(either):
    clients = open_market(either)
    for path, body in SOUND.items():
        clients[path].put(f"/markets/m/{path}", json=body).raise_for_status()
    for path, change, field in [
        ("offers/G2", {"segments": [{"up_to_mw": 200, "price": 10_000.01}]}, "segments[0].price"),
        ("offers/G2", {"segments": [{"up_to_mw": 200, "price": -1_000.01}]}, "segments[0].price"),
        ("offers/G2", {"segments": [{"up_to_mw": 1e7, "price": 1}]}, "segments[0].up_to_mw"),
        ("offers/G2", {"startup_cost": 1e9}, "startup_cost"),
        ("bids/D", {"demand_mw": [100] * 23 + [1e7]}, "demand_mw"),
        ("bids/D", {"steps": [{"mw": 101, "price": 90}]}, "steps"),
        ("bids/D", {"steps": [{"mw": [1, 2], "price": 90}]}, "steps[0].mw"),
    ]:
        assert refused_fields(clients[path].put(f"/markets/m/{path}", json=SOUND[path] | change)) == [field]
    batch = {"bids": [SOUND["bids/D"] | {"demand_mw": 200.5}]}
    assert refused_fields(clients["bids/D"].post("/markets/m/submissions", json=batch)) == [
        "bids[0].demand_mw"
    ]
    summary = either.operator.get(f"/clearings/{either.clear()}").json()["summary"]
    assert summary["cost"] == pytest.approx(24 * (60 * 20 + 40 * 50))


@pytest.mark.parametrize(
    ("rules", "cap", "floor", "status"),
    [
        ({}, 10_000, -1_000, 422),
        ({"bus_budget": 0.5}, 10_000, -1_000, 422),
        ({"price_cap": 20_000}, 20_000, -1_000, 201),
        ({"price_cap": None, "price_floor": None}, None, None, 201),
    ],
)
def test_a_market_has_price_limits_unless_its_rules_say_otherwise(service, rules, cap, floor, status):
    owner = open_market(service, rules=rules)["offers/G1"]
    shown = owner.get("/markets/m").json()["rules"]
    assert (shown["price_cap"], shown["price_floor"]) == (cap, floor)
    assert owner.put("/markets/m/offers/G1", json=thermal("G1", 20_000, 200)).status_code == status


def test_an_import_sets_no_limits_of_its_own(service):
    assert service.load()["rules"]["price_cap"] is None
    answer = service.participant("owner-G1").put("/markets/m/offers/G1", json=thermal("G1", 20_000, 5_000))
    assert answer.status_code == 200


def test_a_copied_resource_keeps_its_capacity(service):
    open_market(service)
    service.post("/networks", {"id": "copy", "network": CASE.network.model_dump(), "resources_from": "n"})
    copies = service.operator.get("/resources?network=copy").json()["items"]
    assert [resource["capacity_mw"] for resource in copies] == [200] * 3
