"""Tests that walk the OpenAPI document, so that a new route cannot escape them."""

import re

from tests.markets import ROOT
from tests.store.congested import work

OPERATOR, PARTICIPANT, READER = "operator", "participant", "reader"
ALLOWED = {
    (OPERATOR,): """register_participant issue_key list_keys revoke_key register_network list_networks
        get_network replace_network register_resource delete_resource open_market import_market close_market
        submit_ftr withdraw_ftr start_clearing list_clearings get_clearing get_case get_result cancel_clearing
        publish_clearing start_study list_studies get_study get_study_table get_variant_result
        get_study_report cancel_study""",
    (PARTICIPANT,): "submit_offer submit_bid submit_uncertainty submit_many",
    (PARTICIPANT, OPERATOR): """list_participants list_resources get_offer get_bid get_uncertainty get_ftr
        list_offers list_bids list_uncertainties list_ftrs withdraw_offer withdraw_bid withdraw_uncertainty
        list_revisions get_awards""",
    (READER, PARTICIPANT, OPERATOR): "list_markets get_market get_prices get_statement follow_statements",
}
ROLES = {name: roles for roles, names in ALLOWED.items() for name in names.split()}
STORY = """register_participant issue_key list_participants list_keys register_network replace_network
    get_network list_networks register_resource list_resources open_market import_market list_markets
    get_market submit_offer submit_bid submit_uncertainty submit_ftr get_offer get_bid get_uncertainty
    get_ftr list_offers list_bids list_uncertainties list_ftrs withdraw_offer withdraw_bid
    withdraw_uncertainty withdraw_ftr submit_many list_revisions close_market start_clearing cancel_clearing
    start_clearing list_clearings get_clearing get_case get_result publish_clearing get_prices get_awards
    get_statement follow_statements start_study list_studies get_study get_variant_result get_study_table
    get_study_report cancel_study delete_resource revoke_key"""


def operations(service):
    paths = service.app.openapi()["paths"]
    return {op["operationId"]: (method, path, op) for path in paths for method, op in paths[path].items()}


def example_requests(method, path, operation, **known):
    parameters = operation.get("parameters", [])
    values = {p["name"]: p["schema"]["examples"][0] for p in parameters if "examples" in p["schema"]} | known
    query = {p["name"]: values[p["name"]] for p in parameters if p["in"] == "query" and p["required"]}
    request = {"method": method, "url": path.removeprefix("/v1").format(**values), "params": query}
    if "requestBody" not in operation:
        return [request]
    examples = operation["requestBody"]["content"]["application/json"]["examples"]
    return [request | {"json": example["value"]} for example in examples.values()]


def test_every_example_works(either):
    found, known, clients = operations(either), {}, {OPERATOR: either.operator}
    assert set(STORY.split()) == set(found)
    for name in STORY.split():
        if name == "get_result":
            work(either.database, known["clearing_id"])
        elif name == "get_variant_result":
            work(either.database, either.woken[-3])
        for request in example_requests(*found[name], **known):
            answer = clients[ROLES[name][0]].request(**request)
            assert answer.is_success, (name, answer.text)
            assert str(answer.status_code) in found[name][2]["responses"]
            if name == "issue_key":
                clients[answer.json()["role"]] = either.client(answer.json()["secret"])
                known["key_id"] = answer.json()["id"]
            elif name == "start_clearing":
                known["clearing_id"] = answer.json()["id"]
            elif name == "start_study":
                known["study_id"] = answer.json()["id"]
    assert clients[OPERATOR].get("/markets/2099-06-01/statements/acme").json()["totals"]["energy"] == "0.00"


def test_every_route_needs_a_live_key_of_its_roles(service):
    service.post("/participants", {"id": "acme"})
    revoked = service.post("/keys", {"role": "operator"})
    service.operator.delete(f"/keys/{revoked['id']}").raise_for_status()
    keyless = service.client("")
    del keyless.headers["Authorization"]
    clients = {OPERATOR: service.operator, PARTICIPANT: service.participant("acme"), READER: service.reader()}
    for name, (method, path, operation) in operations(service).items():
        request = example_requests(
            method, path, operation, clearing_id="none", key_id="none", study_id="none"
        )[0]
        for stranger in (keyless, service.client("made-up"), service.client(revoked["secret"])):
            answer = stranger.request(**request)
            assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer"), name
        for role, client in clients.items():
            assert (client.request(**request).status_code == 403) == (role not in ROLES[name]), (name, role)


def test_every_route_documents_its_key_its_problems_and_a_safe_retry(service):
    for method, _, operation in operations(service).values():
        assert operation["security"] == [{"key": []}]
        assert list(operation["responses"]["4XX"]["content"]) == ["application/problem+json"]
        assert (method == "post") == any(
            p["name"] == "Idempotency-Key" for p in operation.get("parameters", [])
        )


def test_the_manual_names_every_route(service):
    manual = (ROOT / "docs/api.md").read_text()
    for _, path, _ in operations(service).values():
        shown = re.sub(r"/(bids|uncertainties|ftrs)", "/offers", path.removeprefix("/v1"))
        assert re.search(re.sub(r"{\w+}", r"{\\w+}", shown) + "[`?]", manual), path
