import json
import logging
from datetime import UTC, datetime, timedelta

import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from gridclear.app.api.application import create_app
from gridclear.app.settings import Settings
from gridclear.app.store.bidding import markets
from gridclear.app.store.sql import tables
from tests.stack import Stack, free_port

ROOT_URL = "http://testserver"


def scrape(client):
    text = client.get(f"{ROOT_URL}/metrics").raise_for_status().text
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {(one.name, *dict(sorted(one.labels.items())).values()): one.value for one in samples}


def test_metrics_count_requests_by_route_and_jobs_by_state(either):
    either.load()
    for _ in range(3):
        either.post("/markets/m/clearings")
    either.post(f"/clearings/{either.woken[0]}/cancel")
    with either.database.write() as tx:
        for job, hours in zip(either.woken, (5, 1), strict=False):
            older = tables.jobs.update().where(tables.jobs.c.id == job)
            tx.execute(older.values(created_at=datetime.now(UTC) - timedelta(hours=hours)))
    for path in ("/markets/m", "/markets/private", "/markets/private-too", "/private"):
        either.operator.get(path)
    either.operator.request("PRIVATE", "/markets")

    found, one_market = scrape(either.operator), ("GET", "/v1/markets/{market_id}")
    assert [found["gridclear_http_requests_total", *one_market, code] for code in ("200", "404")] == [1, 2]
    assert found["gridclear_http_request_duration_seconds_count", *one_market] == 3
    assert [found["gridclear_jobs", state] for state in ("queued", "cancelled", "running")] == [2, 1, 0]
    assert 3600 <= found["gridclear_oldest_queued_job_age_seconds",] < 4000
    assert "private" not in str(found).lower()


def test_without_its_database_the_service_is_live_but_not_ready():
    app = create_app(Settings(database_url=f"postgresql://nobody@127.0.0.1:{free_port()}/none"))
    with TestClient(app, headers={"Authorization": "Bearer any"}) as client:
        assert client.get("/health/live").status_code == 200
        for answer in (client.get("/health/ready"), client.get("/v1/markets")):
            assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")
            assert "nobody" not in answer.text
        assert scrape(client)["gridclear_database_up",] == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [("UPDATE alembic_version SET version_num = 'z'", "newer"), ("DELETE FROM alembic_version", "migrate")],
)
def test_the_service_is_ready_only_on_its_own_schema(service, change, cause):
    assert service.operator.get(f"{ROOT_URL}/health/ready").json() == {"status": "ok"}
    with service.database.write() as tx:
        tx.exec_driver_sql(change)
    answer = service.operator.get(f"{ROOT_URL}/health/ready")
    assert answer.status_code == 503
    assert cause in answer.json()["detail"]


def test_a_request_keeps_a_plain_id_of_its_own_and_is_otherwise_given_one(service):
    def answered(given):
        return service.operator.get("/nowhere", headers={"X-Request-ID": given}).headers["X-Request-ID"]

    assert answered("trace-7") == "trace-7"
    assert [len(made) for made in {answered(given) for given in ("", "two words", "x" * 41)}] == [24] * 3


def test_a_failure_is_a_500_whose_id_finds_its_cause_in_the_log(service, monkeypatch, caplog):
    def fail(*_):
        logging.getLogger("a.library").warning("in the route's thread")
        raise RuntimeError("private")

    monkeypatch.setattr(markets, "get_market", fail)
    with caplog.at_level(logging.INFO, "gridclear"):
        answer = service.operator.get("/markets/m")
    assert (answer.json()["status"], "private" in answer.text) == (500, False)
    _, failure, access = caplog.records
    assert {record.request_id for record in caplog.records} == {answer.headers["X-Request-ID"]}
    assert (failure.exc_info[0], access.status) == (RuntimeError, 500)


def test_each_request_is_one_line_in_the_log_and_a_key_is_in_none_wherever_it_was_sent(tmp_path):
    with Stack(tmp_path) as stack:
        server = stack.serve()
        key = stack.operator_key()
        client, bare = stack.client(key), key.removeprefix("gc_")
        answers = [client.get("/v1/markets")]
        for text in (key, bare):
            answers += [
                client.get("/v1/markets", params={"key": text, "after": text, text: ""}),
                client.get(f"/{text}"),
                client.get(f"/v1/markets/{text}"),
                client.get(f"/v1/clearings/{text}"),
                client.delete(f"/v1/keys/{text}"),
                client.request(text, "/v1/markets"),
                client.get("/v1/markets", headers={"X-Request-ID": text, "User-Agent": text}),
                client.get("/v1/markets", headers={"Authorization": text}),
                client.post("/v1/keys", json={"role": text, text: 1}, headers={"Idempotency-Key": text}),
                client.post("/v1/keys", content=text, headers={"Content-Type": "application/json"}),
                client.post("/v1/participants", json={"id": text}),
            ]
        answers.append(client.post("/v1/keys", json={"role": "reader"}))
        metrics = client.get("/metrics")
        server.stop()
        log = server.output
    for secret in (bare, answers[-1].json()["secret"].removeprefix("gc_")):
        assert secret.lower() not in (log + metrics.text).lower()
    lines = [json.loads(line) for line in log.splitlines() if '"status"' in line]
    expected = [(answer.headers["X-Request-ID"], answer.status_code) for answer in [*answers, metrics]]
    assert sorted((line["request_id"], line["status"]) for line in lines) == sorted(expected)
