from typing import get_args

import pytest

from gridclear.app.api import examples
from gridclear.app.store import audit
from gridclear.app.store.sql import tables
from tests.store.congested import CASE

BID = CASE.bids[0].model_dump(mode="json")


def trail(service, **filters):
    return service.operator.get("/audit", params=filters).raise_for_status().json()["items"]


def test_every_change_leaves_one_event_and_no_secret(either):
    post, operator, seen = either.post, either.operator, []

    def news():
        events = trail(either)[len(seen) :]
        seen.extend(events)
        return [(event["action"], event["market"], event["subject"]) for event in events]

    assert news() == [("key.issue", None, seen[0]["subject"])]
    assert seen[0]["key_id"] == "command-line"
    post("/participants", {"id": "acme"})
    key = post("/keys", {"role": "participant", "participant": "acme"})
    post("/networks", {"id": "two-bus", "network": examples.NETWORK})
    operator.put("/networks/two-bus", json=examples.NETWORK).raise_for_status()
    post("/resources", examples.RESOURCES["demand"])
    post("/markets", examples.MARKET | {"id": "x"})
    acme = either.client(key["secret"])
    acme.put("/markets/x/bids/D1", json=examples.ITEMS["bids"]).raise_for_status()
    operator.delete("/markets/x/bids/D1").raise_for_status()
    operator.delete("/resources/demand/D1?network=two-bus").raise_for_status()
    for _ in range(2):
        operator.delete(f"/keys/{key['id']}").raise_for_status()
        post("/markets/x/close")
    assert news() == [
        ("participant.register", None, "acme"),
        ("key.issue", None, key["id"]),
        ("network.register", None, "two-bus"),
        ("network.replace", None, "two-bus"),
        ("resource.register", None, "D1"),
        ("market.open", "x", "x"),
        ("submission.submit", "x", "D1"),
        ("submission.withdraw", "x", "D1"),
        ("resource.delete", None, "D1"),
        ("key.revoke", None, key["id"]),
        ("market.close", "x", "x"),
    ]
    [own] = trail(either, participant="acme")
    assert (own["key_id"], own["role"]) == (key["id"], "participant")
    assert own["detail"] == {"collection": "bids", "revision": 1}

    either.load()
    assert [action for action, *_ in news()] == [
        *["participant.register"] * 3,
        "network.register",
        *["resource.register"] * 3,
        "market.import",
        *["submission.submit"] * 3,
    ]
    dropped = post("/markets/m/clearings", {})["id"]
    study = post("/studies", {"market": "m", "variants": [{"name": "base"}]})["id"]
    for _ in range(2):
        post(f"/clearings/{dropped}/cancel")
        post(f"/studies/{study}/cancel")
    published = either.publish(coverage=0.9)["clearing"]
    assert news() == [
        ("clearing.start", "m", dropped),
        ("study.start", "m", study),
        ("clearing.cancel", "m", dropped),
        ("study.cancel", "m", study),
        ("market.close", "m", "m"),
        ("clearing.start", "m", published),
        ("clearing.publish", "m", published),
    ]
    for _ in range(2):
        operator.put("/markets/m/actuals", content="id,period,actual_mw\nD,1,5").raise_for_status()
    post("/markets/m/reconcile")
    assert news() == [("actuals.upload", "m", "m"), ("market.reconcile", "m", "m")]
    why = {"reason": "A reason"}
    post("/markets/m/void", why)
    post("/markets/m/reopen", why)
    post("/markets/m/gate", why | {"gate_closes_at": None})
    for excluded in (True, False):
        post("/markets/m/exclusions", why | {"collection": "bids", "id": "D", "excluded": excluded})
    for state in ({"initial_hours": -1}, {}):
        post("/markets/m/states", why | {"id": "G1"} | state)
    assert news() == [
        *[(f"market.{action}", "m", "m") for action in ("void", "reopen", "move_gate")],
        *[(f"submission.{action}", "m", "D") for action in ("exclude", "include")],
        *[(f"state.{action}", "m", "G1") for action in ("override", "restore")],
    ]
    for _ in range(2):
        post("/markets/m/rules", why | {"rules": {"gap": 0.25}})
    post("/markets/m/reserve-products", why | {"reserve_products": []})
    for rating in ({"limit_mw": 50}, {}):
        post("/markets/m/network-changes", why | {"id": "L"} | rating)
    changes = "change_rules", "set_products", "change_network", "restore_network"
    assert news() == [(f"market.{action}", "m", "m") for action in changes]
    assert [event["detail"]["reason"] for event in seen[-11:]] == ["A reason"] * 11

    post("/calendars", examples.CALENDAR)
    operator.patch("/calendars/daily", json={"paused": True}).raise_for_status()
    post("/calendars/daily/submissions", {"ftrs": [examples.ITEMS["ftrs"]]})
    for path in ("/calendars/daily/ftrs/F1", f"/clearings/{dropped}", f"/studies/{study}", "/markets/x"):
        operator.delete(path).raise_for_status()
    assert news() == [
        ("calendar.create", None, "daily"),
        ("calendar.change", None, "daily"),
        ("standing.submit", None, "F1"),
        ("standing.withdraw", None, "F1"),
        ("clearing.delete", "m", dropped),
        ("study.delete", "m", study),
        ("market.delete", "x", "x"),
    ]
    post("/markets/import?id=held", examples.CASE | {"held_by_market": ["G1"]})
    assert news()[-1] == ("state.hold", "held", "G1")
    assert {event["action"] for event in seen} == set(get_args(audit.Action))
    with either.database.read() as tx:
        hashes = [row.secret_hash for row in tx.execute(tables.keys.select())]
    assert not any(secret in str(seen) for secret in ["gc_", *hashes])


def test_a_refused_or_repeated_request_leaves_no_event(either):
    either.load()
    owner = either.participant("owner-D")
    either.post("/participants", {"id": "p"}, headers={"Idempotency-Key": "k"})
    before = trail(either)
    either.post("/participants", {"id": "p"}, headers={"Idempotency-Key": "k"})
    # This one is refused only after its revision and its event are written.
    assert owner.put("/markets/m/bids/D", json=BID, headers={"If-Match": '"9"'}).status_code == 412
    assert trail(either) == before


def test_a_change_whose_event_cannot_be_written_is_not_made(either):
    either.load()
    owner = either.participant("owner-D")
    with either.database.write() as tx:
        tx.exec_driver_sql("ALTER TABLE audit RENAME TO elsewhere")
    assert owner.put("/markets/m/bids/D", json=BID).status_code >= 500
    assert owner.get("/markets/m/bids/D").json()["revision"] == 1


def test_the_trail_is_filtered_and_paged(either):
    either.load()
    either.load(market="n")
    events = trail(either)
    for name, value in {
        "market": "n",
        "subject": "G1",
        "action": "market.import",
        "key_id": "command-line",
    }.items():
        assert trail(either, **{name: value}) == [event for event in events if event[name] == value] != []
    assert trail(either, since=events[-4]["at"]) == events[-4:]
    assert trail(either, until=events[-4]["at"]) == events[:-4]
    first = either.operator.get("/audit?limit=5").json()
    assert first["items"] + trail(either, after=first["next"]) == events


@pytest.mark.parametrize(
    "query", ["since=2030-01-01T00:00:00", "until=0001-01-01T00:00:00%2B05:00", "action=x"]
)
def test_a_bad_filter_is_named(service, query):
    answer = service.operator.get(f"/audit?{query}")
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, query.partition("=")[0])
