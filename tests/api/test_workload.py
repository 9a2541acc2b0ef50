"""Small inputs that imply great work are refused before it begins."""

import json
from itertools import chain

import pytest
from fastapi.routing import iter_route_contexts
from pydantic import TypeAdapter

from gridclear import InputError, clear_market
from gridclear.app.api import large_bodies
from gridclear.app.api.large_bodies import BodyParser
from gridclear.app.formats.sheets import tables
from gridclear.app.market import workload
from gridclear.app.market.case import Case
from gridclear.app.market.offers import ThermalOffer
from gridclear.app.store.registry.resources import delete_resource
from gridclear.app.store.solving.studies import NewStudy
from tests.markets import ROOT, item, load, outside_file, thermal, tiny
from tests.store.congested import CASE, as_operator

JSON = {"Content-Type": "application/json"}


def offers(count, segments=100):
    curve = [{"up_to_mw": k + 1, "price": k} for k in range(segments)]
    unit = {"kind": "thermal", "participant": "firm", "bus": "a", "segments": curve}
    return [unit | {"id": f"G{k}"} for k in range(count)]


def week(units):
    return {"periods": 672, "period_minutes": 15, "network": {"buses": [{"id": "a"}]}, "offers": units}


@pytest.fixture
def no_offer_is_validated(monkeypatch):
    return lambda: monkeypatch.setattr(ThermalOffer, "_own_faults", None)


def test_a_case_of_too_many_values_opens_but_is_not_cleared():
    case = Case.model_validate(week(offers(100)))
    with pytest.raises(InputError, match=r"6,787,200 values in 672 periods.*'firm' has the most"):
        clear_market(case)


def test_it_is_refused_unvalidated_as_a_market_and_as_a_study(service, no_offer_is_validated):
    no_offer_is_validated()
    case = week(offers(100))
    for path, body in (("/markets/import", case), ("/studies", {"case": case, "variants": [{"name": "a"}]})):
        assert "6,787,200 values" in service.operator.post(path, json=body).json()["detail"]


def test_a_network_of_too_many_values_is_refused(service):
    case = week([]) | {"network": {"buses": [{"id": str(k)} for k in range(15_000)]}}
    [fault] = service.operator.post("/markets/import", json=case).json()["errors"]
    assert fault["field"] == "network" and "10,080,000 values" in fault["message"]


def test_a_market_past_the_limit_stays_readable_and_clears_once_an_offer_is_excluded(service, monkeypatch):
    service.load()
    # In two periods: two offers of one segment, and a bid.
    monkeypatch.setattr(workload, "MAX_SUBMITTED_VALUES", 9)
    assert len(service.operator.get("/markets/m/offers").json()["items"]) == 2
    assert "make 10 values" in service.operator.post("/markets/m/clearings").json()["detail"]
    assert service.operator.post("/markets/import", json=CASE.model_dump(mode="json")).status_code == 422
    service.post("/markets/m/exclusions", {"collection": "offers", "id": "G1", "reason": "too large"})
    assert service.clear()


def test_the_largest_real_grid_in_quarter_hours_is_within_the_limits():
    case = json.loads(outside_file("cases/goc-10000.json").read_text())
    workload.require_bearable_case(case | {"periods": 96})
    with pytest.raises(InputError):
        workload.require_bearable_case(case | {"periods": 672})


def test_a_large_batch_is_refused_for_ownership_or_size_before_it_is_validated(
    service, no_offer_is_validated
):
    service.post("/markets/import", week(offers(100, segments=1)), params={"id": "m"})
    service.post("/participants", {"id": "rival"})
    firm, rival, path = service.participant("firm"), service.participant("rival"), "/markets/m/submissions"
    no_offer_is_validated()
    unregistered = firm.post(path, json={"offers": offers(101)})
    assert (unregistered.status_code, "'G100'" in unregistered.json()["detail"]) == (403, True)
    assert rival.post(path, json={"offers": offers(100)}).status_code == 403
    assert "6,787,200 values" in firm.post(path, json={"offers": offers(100)}).json()["detail"]
    assert firm.post("/calendars/none/submissions", json={"offers": offers(100)}).status_code == 404


def test_a_large_batch_that_is_malformed_or_repeated_gets_its_usual_answer(either):
    network = either.load()["network"]
    firm, bid = either.participant("owner-D"), item("D", "b", demand_mw=1)

    def send(body, key="k", market="m"):
        content, headers = json.dumps(body).ljust(300_000), JSON | {"Idempotency-Key": key}
        return firm.post(f"/markets/{market}/submissions", content=content, headers=headers)

    for body in ([], {"bids": 1}, {"bids": [1]}, {"bids": [bid | {"id": "\0"}]}, {"bids": [{"id": []}]}):
        assert send(body).status_code == 422
    assert send({"bids": [bid]}, market="%00").status_code == 422
    first = send({"bids": [bid]}).json()
    as_operator(either.database, delete_resource, network, "demand", "D")
    assert (send({"bids": [bid]}).json(), send({"bids": [bid]}, "new").status_code) == (first, 403)


def test_a_large_batch_may_spell_ids_with_no_break_spaces_as_a_small_one_may(service):
    bid = item("D 1", demand_mw=1)
    service.load(tiny([thermal("G", 10, 99)], [bid]))
    firm, body = service.participant(bid["participant"]), json.dumps({"bids": [bid]})
    pasted = body.replace("D 1", "D\u00a01")
    for content in (pasted, pasted.ljust(300_000)):
        answer = firm.post("/markets/m/submissions", content=content, headers=JSON)
        assert answer.raise_for_status().json()["items"][0]["id"] == "D 1"


def test_a_sheet_is_read_only_as_far_as_the_first_figure_of_an_unregistered_id(service, monkeypatch):
    service.load()
    firm, read, entry = service.participant("owner-D"), [], tables.Entry
    monkeypatch.setattr(tables, "Entry", lambda *parts: read.append(parts[0]) or entry(*parts))
    sheet = "id,bus,period,demand_mw\nblank,b,1,\nX,b,1,\n" + "X,b,2,5\n" * 50 + "D,b,1,5\nD,b,2,five\n"
    faults = firm.post("/markets/m/uploads", content=sheet).json()["errors"]
    assert [(fault["row"], fault["field"]) for fault in faults] == [(3, "id"), (55, "demand_mw")]
    assert "is not registered to you" in faults[0]["message"]
    # Two rows' id and bus, and one figure.
    assert read.count("X") == 5


@pytest.mark.parametrize("file_format", ["xlsx", "csv"])
def test_a_template_too_large_to_upload_is_refused(service, file_format):
    service.post("/markets/import", week(offers(70)), params={"id": "m"})
    answer = service.participant("firm").get("/markets/m/template", params={"format": file_format})
    assert (answer.status_code, "too large to upload" in answer.json()["detail"]) == (422, True)


def test_a_large_body_is_read_into_the_same_model_as_a_small_one():
    case = load(ROOT / "tests/cases/every-kind.json")
    for model, document in ((Case, case), (NewStudy, {"case": case, "variants": [{"name": "a"}]})):
        parser = BodyParser(large_bodies.FieldInfo.from_annotation(model))
        large = parser.parse(json.dumps(document).ljust(300_000).encode())
        small = model.model_validate(document)
        assert large == small
        assert large.model_dump_json(exclude_unset=True) == small.model_dump_json(exclude_unset=True)


def test_every_model_of_a_body_has_the_settings_that_large_bodies_assume(service):
    def configs(part):
        if isinstance(part, dict) and part.get("type") == "model":
            yield {name: value for name, value in part["config"].items() if name != "title"}
        if isinstance(part, dict | list):
            yield from chain.from_iterable(map(configs, part.values() if isinstance(part, dict) else part))

    [base] = configs(TypeAdapter(large_bodies.Model).core_schema)
    bodies = [getattr(route, "body_field", None) for route in iter_route_contexts(service.app.routes)]
    found = [
        one for body in bodies if body for one in configs(BodyParser(body.field_info)._adapter.core_schema)
    ]
    assert len(found) > 50 and all(one == base for one in found)
