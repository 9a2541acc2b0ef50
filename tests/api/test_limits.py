import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from starlette.exceptions import HTTPException

from gridclear.app.api import examples, large_bodies
from gridclear.app.api.limits import RateLimit
from gridclear.app.formats.json_files import load_json
from gridclear.app.market import fields, study
from gridclear.app.market.errors import InputError
from gridclear.app.settings import Settings
from tests.markets import ROOT, outside_file

JSON = {"Content-Type": "application/json"}
SMALL = {"max_body_mb": 0.01, "max_operator_body_mb": 0.1}
BID = {"id": "D", "participant": "owner-D", "bus": "b", "demand_mw": 90}


def with_settings(**settings):
    return pytest.mark.parametrize("service_settings", [settings], ids=["limited"])


def send_endless_body(service, client, path, declared=None):
    """The answer's status and `Connection`, and the kilobytes that the service took."""
    taken, sent = [], []
    headers = {"content-type": "application/json", "authorization": client.headers["Authorization"]}
    headers |= {"transfer-encoding": "chunked"} if declared is None else {"content-length": str(declared)}
    scope = {"type": "http", "method": "POST", "path": f"/v1{path}", "query_string": b""}
    scope["headers"] = [(name.encode(), value.encode()) for name, value in headers.items()]

    async def receive():
        taken.append(1)
        assert len(taken) < 1000
        return {"type": "http.request", "body": b" " * 1000, "more_body": True}

    async def send(message):
        sent.append(message)

    asyncio.run(service.app(scope, receive, send))
    return sent[0]["status"], dict(sent[0]["headers"]).get(b"connection"), len(taken)


@with_settings(**SMALL)
def test_a_body_is_read_only_for_a_key_that_may_send_it_and_only_to_its_limit(service):
    service.load()
    firm, path = service.participant("owner-D"), "/markets/m/submissions"
    assert send_endless_body(service, service.client("made-up"), path) == (401, b"close", 0)
    assert send_endless_body(service, service.reader(), path) == (403, b"close", 0)
    assert send_endless_body(service, firm, path) == (413, b"close", 11)
    assert send_endless_body(service, service.operator, path) == (413, b"close", 101)
    assert send_endless_body(service, firm, path, declared=10_001) == (413, None, 0)
    assert send_endless_body(service, firm, path, declared=10**12) == (413, b"close", 0)


@with_settings(**SMALL)
def test_a_body_of_exactly_the_limit_is_taken(service):
    service.load()
    firm = service.participant("owner-D")
    fits, over = (
        firm.put("/markets/m/bids/D", content=json.dumps(BID).ljust(size), headers=JSON)
        for size in (10_000, 10_001)
    )
    assert (fits.status_code, over.json()["status"]) == (200, 413)
    assert "10,000 bytes" in over.json()["detail"]


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
def test_json_may_be_nested_32_deep(opening, closing):
    assert load_json(f"{opening * 32}1{closing * 32}".encode())
    for depth in (33, 100_000):
        with pytest.raises(InputError, match="the limit is 32 levels"):
            load_json(f"{opening * depth}1{closing * depth}".encode())


def test_a_million_faults_are_neither_collected_nor_sought_on_the_event_loop(service, monkeypatch):
    threads = []

    def load(body):
        threads.append(threading.current_thread().name)
        return load_json(body)

    monkeypatch.setattr(large_bodies, "load_json", load)
    service.load()
    body = {"bids": [BID] + [BID | {"demand_mw": [""] * 500}] * 2000}
    answer = service.participant("owner-D").post("/markets/m/submissions", json=body)
    assert [error["field"] for error in answer.json()["errors"]] == ["bids[1].demand_mw[0]"]
    assert threads == ["AnyIO worker thread"]


def test_a_flood_of_empty_lists_is_refused_unparsed(service, monkeypatch):
    monkeypatch.delattr(large_bodies, "load_json")
    answer = service.operator.post("/markets/import", json=[[]] * 500_000)
    assert answer.json()["detail"] == "the body has more than 500,000 lists and objects"


def test_an_answer_lists_200_faults_and_only_counts_a_flood(service):
    many = service.operator.post("/participants", json={"id": "a"} | dict.fromkeys(map(str, range(2000))))
    assert (len(many.json()["errors"]), many.json()["detail"][-23:]) == (200, "(and at least 200 more)")
    flood = service.operator.post("/participants", json={"id": "a"} | dict.fromkeys(map(str, range(100_001))))
    assert (flood.status_code, flood.json()["detail"][:27]) == (422, "the body has 100,001 faults")


@pytest.mark.parametrize("change", [{}, {"kind": "fusion"}, {"segments": [{"price": "x"}]}, {"\ud800": 1}])
def test_a_body_gets_the_same_answer_whatever_its_size(service, change):
    service.post("/markets/import", examples.CASE, params={"id": "m"})
    firm, body = service.participant("acme"), json.dumps(examples.ITEMS["offers"] | change)
    sizes = (0, 10_000, 300_000)
    answers = [firm.put("/markets/m/offers/G1", content=body.ljust(size), headers=JSON) for size in sizes]
    assert [answer.status_code for answer in answers] == [422 if change else 200] * 3
    assert len({answer.json().get("detail") for answer in answers}) == 1


def test_a_key_may_burst_for_two_seconds_and_is_then_held_to_its_rate():
    moment = 0.0
    rates = RateLimit(10, lambda: moment)

    def admitted(key):
        for count in range(100):
            try:
                rates.take(key)
            except HTTPException:
                return count
        return None

    assert (admitted("a"), admitted("b")) == (20, 20)
    moment = 0.5
    assert admitted("a") == 5
    moment = 3600
    assert admitted("a") == 20


@with_settings(max_requests_per_second=0.001)
def test_a_key_past_its_rate_is_told_when_to_return_and_others_go_on(service):
    reader = service.reader()
    refused = service.operator.get("/markets")
    assert refused.status_code == 429
    assert 800 < int(refused.headers["Retry-After"]) <= 1000
    assert reader.get("/markets").status_code == 200
    assert [service.client("made-up").get("/markets").status_code for _ in range(2)] == [401, 401]


@with_settings(max_queued_jobs=3)
def test_a_full_queue_refuses_new_jobs_but_still_answers_a_retry(either):
    either.load()
    once = {"headers": {"Idempotency-Key": "k"}}
    first = either.post("/markets/m/clearings", **once)

    def start_study(variants):
        body = {"market": "m", "variants": [{"name": str(k)} for k in range(variants)]}
        return either.operator.post("/studies", json=body).status_code

    assert [start_study(variants) for variants in (4, 3, 2)] == [422, 429, 202]
    refused = either.operator.post("/markets/m/clearings")
    assert (refused.status_code, refused.headers["Retry-After"], len(either.woken)) == (429, "30", 3)
    assert either.post("/markets/m/clearings", **once) == first
    either.post(f"/clearings/{first['id']}/cancel")
    with ThreadPoolExecutor(6) as pool:
        racing = pool.map(lambda _: either.operator.post("/markets/m/clearings").status_code, range(6))
    assert sorted(racing) == [202] + [429] * 5


def test_the_largest_case_at_96_periods_is_well_within_the_limits():
    def by_quarter_hour(part):
        if isinstance(part, dict):
            return {name: by_quarter_hour(value) for name, value in part.items()}
        if isinstance(part, list):
            series = len(part) == 24 and isinstance(part[0], int | float)
            return [by_quarter_hour(value) for value in part for _ in range(4 if series else 1)]
        return part

    case = by_quarter_hour(json.loads(outside_file("cases/goc-2000.json").read_text()))
    assert len(case["bids"][0]["demand_mw"]) == 96
    assert 3 * len(json.dumps(case)) < Settings().max_body_mb * 1e6


def test_the_manual_states_the_limits_in_force():
    manual = (ROOT / "docs/reference/limits.md").read_text()
    for name, limit in [*vars(fields).items(), ("MAX_VARIANTS", study.MAX_VARIANTS)]:
        assert not name.startswith("MAX_") or f"{limit:,.0f}" in manual, name
