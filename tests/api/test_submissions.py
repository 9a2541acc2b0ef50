import json
from urllib.parse import quote

import pytest

from tests.markets import item, thermal

G1 = thermal("G1", 25, 200)
URL = "/markets/m/offers/G1"
JSON = {"Content-Type": "application/json"}
FALLING = [{"up_to_mw": 50, "price": 30}, {"up_to_mw": 90, "price": 20}]


@pytest.fixture
def owner(service):
    service.load()
    return service.participant("owner-G1")


def fields(answer):
    assert (answer.status_code, answer.headers["Content-Type"]) == (422, "application/problem+json"), (
        answer.text
    )
    return [error["field"] for error in answer.json()["errors"]]


def history(client):
    return [one["revision"] for one in client.get("/markets/m/revisions?id=G1").json()["items"]]


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"bus": "z"}, "bus", "not a bus"),
        ({"bus": "b"}, "bus", "where the resource is registered"),
        ({"segments": FALLING}, "segments[1].price", "must not fall"),
        ({"max_mw": [1, 2, 3]}, "max_mw", "3 values for 2 periods"),
        ({"min_load_cost": float("nan")}, "min_load_cost", "NaN"),
        ({"min_mw": 50, "initial_mw": 50, "startup_mw": 10}, "startup_mw", "below the minimum"),
        ({"initial_hours": -3, "initial_mw": 40}, "initial_mw", "unit that is off"),
        ({"ramp": 5}, "ramp", "not a known field"),
        ({"id": "G2"}, "id", "as in the path"),
        ({"bus": "\ud800"}, "bus", "unicode"),
    ],
)
def test_a_bad_offer_is_refused_by_field_and_changes_nothing(owner, change, field, cause):
    answer = owner.put(URL, content=json.dumps(G1 | change), headers=JSON)
    assert fields(answer) == [field]
    assert cause in answer.json()["detail"]
    assert history(owner) == [1]


def test_an_offer_must_be_of_its_resources_kind(owner):
    assert fields(owner.put(URL, json=item("G1", kind="renewable", forecast_mw=5))) == ["kind"]


def test_json_is_read_as_people_save_it(owner):
    for encoding in ("utf-8-sig", "utf-16"):
        assert owner.put(URL, content=json.dumps(G1).encode(encoding), headers=JSON).status_code == 200
    assert owner.get(URL).json()["item"]["segments"] == [{"up_to_mw": 200, "price": 25}]


def test_a_body_that_is_not_one_json_object_is_refused(owner):
    for body in ('{"id": 1, "id": 2}', "{", "[]", "null", "", "[" * 100_000, b"\xff\xfe\xfd"):
        assert fields(owner.put(URL, content=body, headers=JSON)) == [""]
    assert owner.put(URL, data={"id": "G1"}).status_code == 415


def test_every_revision_is_kept_and_if_match_guards_each(either):
    either.load()
    owner = either.participant("owner-G1")
    read = {"If-Match": owner.get(URL).headers["ETag"]}
    assert owner.put(URL, json=G1, headers=read).headers["ETag"] == '"2"'
    assert owner.put(URL, json=G1, headers=read).status_code == 412
    assert owner.put(URL, json=G1, headers={"If-Match": 'W/"2"'}).status_code == 412
    assert owner.delete(URL, headers=read).status_code == 412
    assert owner.delete(URL, headers={"If-Match": '"7", "2"'}).status_code == 200
    assert owner.get(URL).status_code == owner.delete(URL).status_code == 404
    assert owner.put(URL, json=G1, headers={"If-Match": "*"}).status_code == 412
    kept = owner.get("/markets/m/revisions").json()["items"]
    assert [one["item"] and one["item"]["segments"][0]["price"] for one in kept] == [20, 25, None]
    assert owner.put(URL, json=G1).json()["revision"] == 4


def test_a_batch_is_all_or_nothing(either):
    either.load()
    either.post(
        "/resources",
        {"network": either.operator.get("/markets/m").json()["network"]}
        | item("works", kind="demand", participant="owner-G1"),
    )
    owner, bid = either.participant("owner-G1"), item("works", demand_mw=5, participant="owner-G1")
    bad = {"offers": [G1], "bids": [bid, bid | {"demand_mw": [1, 2, 3]}]}
    assert fields(owner.post("/markets/m/submissions", json=bad)) == ["bids[1].id", "bids[1].demand_mw"]
    assert history(owner) == [1]
    receipts = owner.post("/markets/m/submissions", json={"offers": [G1], "bids": [bid]}).json()["items"]
    assert [(one["collection"], one["revision"]) for one in receipts] == [("offers", 2), ("bids", 1)]


def test_nobody_offers_anothers_plant_or_an_invented_one(service, owner):
    def offer(name, participant):
        return owner.put(f"/markets/m/offers/{name}", json=thermal(name, 1, 9, "b", participant=participant))

    assert offer("G2", "owner-G2").status_code == 403
    rivals, invented = offer("G2", "owner-G1"), offer("G9", "owner-G1")
    assert rivals.status_code == 403
    assert rivals.text == invented.text.replace("G9", "G2")


def test_a_rivals_offer_looks_like_none(service, owner):
    for send in (owner.get, owner.delete):
        rivals, invented = send("/markets/m/offers/G2"), send("/markets/m/offers/G9")
        assert rivals.status_code == 404
        assert rivals.text == invented.text.replace("G9", "G2")
    for path in ("/markets/m/offers", "/markets/m/revisions", "/resources"):
        assert [one["id"] for one in owner.get(path).json()["items"]] == ["G1"]


def test_a_new_owner_does_not_see_the_old_owners_offers(service, owner):
    network = owner.get("/markets/m").json()["network"]
    service.operator.delete("/resources/thermal/G1", params={"network": network}).raise_for_status()
    service.post("/resources", item("G1", kind="thermal", network=network, participant="owner-G2"))
    buyer = service.participant("owner-G2")
    assert buyer.get(URL).status_code == 404
    assert owner.put(URL, json=G1).status_code == 403
    buyer.put(URL, json=G1 | {"participant": "owner-G2"}).raise_for_status()
    assert (history(owner), history(buyer)) == ([1], [2])


def test_nothing_changes_once_the_gate_is_closed(service, owner):
    service.post("/markets/m/close")
    assert owner.put(URL, json=G1).status_code == owner.delete(URL).status_code == 409
    assert owner.post("/markets/m/submissions", json={"offers": [G1]}).status_code == 409


def test_a_right_belongs_to_a_registered_participant(service, owner):
    right = {"id": "F", "participant": "nobody", "source_bus": "a", "sink_bus": "z", "mw": 5}
    assert fields(service.operator.put("/markets/m/ftrs/F", json=right)) == ["sink_bus", "participant"]
    right |= {"participant": "owner-G1", "sink_bus": "b"}
    assert service.operator.put("/markets/m/ftrs/F", json=right).status_code == 201
    assert owner.get("/markets/m/ftrs/F").json()["item"] == right


def test_an_id_may_hold_any_printable_character(either):
    name = "a/b?c#'\"% é;--/"
    either.post(
        "/resources", item(name, kind="demand", network=either.load()["network"], participant="owner-D")
    )
    owner, url = either.participant("owner-D"), f"/markets/m/bids/{quote(name, safe='')}"
    assert owner.put(url, json=item(name, demand_mw=1, participant="owner-D")).status_code == 201
    assert owner.get(url).json()["id"] == name
    assert fields(owner.get("/markets/m/bids/a%00")) == ["item_id"]
