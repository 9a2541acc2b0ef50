import json

import pytest
from typer.testing import CliRunner

from gridclear.app.cli.main import cli
from gridclear.app.store.solving import jobs
from gridclear.app.store.sql import tables
from tests.store.congested import CASE, work

PLAN = {
    "name": "loads",
    "variants": [{"name": "base"}, {"name": "half", "load_level": 0.5}, {"name": "huge", "load_level": 5}],
    "detail": {"periods": [1, 2], "whole_day": True},
}
OF_CASE = PLAN | {"case": CASE.model_dump(mode="json")}


def finished(service, body):
    study = service.post("/studies", body)
    for variant in study["variants"]:
        work(service.database, variant["job"])
    return f"/studies/{study['id']}"


def column(service, path, name):
    return [row[name] for row in service.operator.get(f"{path}/table").json()["rows"]]


def test_the_service_and_the_command_give_the_same_table_and_no_result_is_read_for_it(either, tmp_path):
    path = finished(either, OF_CASE)
    assert either.operator.get(f"{path}/variants/2/result").json()["cost"] == 2000
    with either.database.write() as tx:
        tx.execute(tables.results.update().values(document=b""))
    assert column(either, path, "cost") == [6400, 2000, None]

    (tmp_path / "case.json").write_text(CASE.model_dump_json())
    (tmp_path / "study.json").write_text(json.dumps(PLAN))
    command = ["study", str(tmp_path / "case.json"), str(tmp_path / "study.json"), "--format"]
    for form, route in {"json": "table", "csv": "table?format=csv", "text": "report"}.items():
        printed = CliRunner().invoke(cli, [*command, form]).stdout_bytes
        assert either.operator.get(f"{path}/{route}").content == printed


def test_a_study_of_a_market_leaves_it_as_it_was_and_cannot_be_published(service):
    service.load()
    service.publish()
    routes = ["/markets/m", "/markets/m/clearings", "/markets/m/prices", "/statements?after=0"]
    before = [service.operator.get(route).raise_for_status().json() for route in routes]
    path = finished(service, PLAN | {"market": "m"})
    assert column(service, path, "status") == ["optimal", "optimal", "infeasible"]
    assert service.operator.post(f"/clearings/{service.woken[-2]}/publish").status_code == 404
    assert [service.operator.get(route).json() for route in routes] == before


def test_a_failed_variant_is_a_row_and_a_cancel_keeps_the_rows_that_ended(either):
    variants = [*PLAN["variants"], {"name": "last"}]
    study = either.post("/studies", OF_CASE | {"variants": variants})
    path = f"/studies/{study['id']}"
    assert (study["state"], either.woken) == ("queued", [variant["job"] for variant in study["variants"]])
    work(either.database, either.woken[0])
    jobs.fail(either.database, jobs.claim(either.database, either.woken[1], lease_seconds=60), "no memory")
    lease = jobs.claim(either.database, either.woken[2], lease_seconds=60)
    assert column(either, path, "status") == ["optimal", "failed", "running", "queued"]
    assert [head["state"] for head in either.operator.get("/studies").json()["items"]] == ["running"]

    assert either.post(f"{path}/cancel")["state"] == "cancelled"
    assert jobs.renew(either.database, lease, lease_seconds=60) == "cancelled"
    assert column(either, path, "status") == ["optimal", "failed", "cancelled", "cancelled"]
    assert column(either, path, "cause") == [None, "no memory", None, None]
    codes = [either.operator.get(f"{path}/variants/{k}/result").status_code for k in (0, 1, 2, 5)]
    assert codes == [404, 200, 409, 404]


def test_a_finished_study_cannot_be_cancelled(service):
    path = finished(service, OF_CASE)
    assert service.operator.post(f"{path}/cancel").status_code == 409
    assert service.operator.get(path).json()["state"] == "finished"


def test_a_retry_starts_no_second_study(service):
    first, second = (service.post("/studies", OF_CASE, headers={"Idempotency-Key": "k"}) for _ in range(2))
    assert first == second
    assert len(service.operator.get("/studies").json()["items"]) == 1


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (PLAN, "case"),
        (OF_CASE | {"market": "m"}, "market"),
        (OF_CASE | {"variants": []}, "variants"),
        (OF_CASE | {"variants": [{"name": "a", "load_level": -1}]}, "variants[0].load_level"),
        (
            OF_CASE | {"variants": [{"name": "a"}, {"name": "b", "change": {"bids": {"D": {"bus": "z"}}}}]},
            "variants[1].change.bids.D.bus",
        ),
    ],
)
def test_a_bad_study_names_its_field_and_queues_nothing(service, body, field):
    answer = service.operator.post("/studies", json=body)
    assert (answer.status_code, [error["field"] for error in answer.json()["errors"]]) == (422, [field])
    assert (service.woken, service.operator.get("/studies").json()["items"]) == ([], [])
