"""Every route against its rule in `surface.ALLOWED`. A route without a rule fails here."""

import json

from fastapi.routing import iter_route_contexts

from tests.api.surface import (
    KEYLESS,
    OPEN,
    OPERATOR,
    PARTICIPANT,
    PUBLISHED,
    READER,
    ROLES,
    SECRET,
    example_requests,
    operations,
    populate,
)


def every_request(service, **known):
    """Deletions come last, so that the others find what they ask for."""
    for name, route in sorted(
        operations(service).items(), key=lambda found: (found[1][0] == "delete", found[0] == "delete_market")
    ):
        for request in example_requests(*route, **known):
            yield name, request


def test_every_route_has_a_rule_and_only_the_reference_is_outside_the_document(service):
    assert set(operations(service)) == set(ROLES)
    served = {route.path_format for route in iter_route_contexts(service.app.routes)}
    hidden = served - set(service.app.openapi()["paths"])
    assert hidden == {"/docs", "/docs/assets/{path}", "/openapi.json"}


def test_every_route_needs_a_live_key_of_its_roles(service):
    clients, ids = populate(service)
    issued = service.post("/keys", {"role": "operator"})
    revoked, keyless = service.client(issued["secret"]), service.client("")
    revoked.get("/keys").raise_for_status()
    service.operator.delete(f"/keys/{issued['id']}").raise_for_status()
    del keyless.headers["Authorization"]
    for name, request in every_request(service, **ids):
        for stranger in (keyless, service.client("made-up"), revoked):
            answer = stranger.request(**request)
            expected = (200, None) if KEYLESS in ROLES[name] else (401, "Bearer")
            assert (answer.status_code, answer.headers.get("WWW-Authenticate")) == expected, name
        for role, client in clients.items():
            status = client.request(**request).status_code
            # The example uploads a bid, which the operator has no resource for.
            if name in ("upload_spreadsheet", "upload_standing") and role == OPERATOR:
                assert status == 403
                continue
            assert status in ((200, 201, 202, 404, 409) if role in ROLES[name] else (403,)), (name, role)


def test_neither_a_rival_nor_a_reader_can_see_or_change_a_submission(service):
    clients, ids = populate(service)
    service.post("/participants", {"id": "rival"})
    rival = service.participant("rival")

    def history():
        return [service.operator.get(f"/markets/{market}/revisions").text for market in (OPEN, PUBLISHED)]

    before, revealing = history(), set()
    for market in (OPEN, PUBLISHED):
        for name, plain in every_request(service, market_id=market, **ids):
            if plain["method"] == "get" and str(SECRET) in clients[OPERATOR].request(**plain).text:
                revealing.add(name)
            filters = {"participant": "acme", "item": "G1", "id": "G1"}
            requests = [plain, *(plain | {"params": more} for more in (filters, filters | {"format": "csv"}))]
            if "json" in plain:
                requests.append(json.loads(json.dumps(plain).replace('"acme"', '"rival"')))
            for request in requests:
                answer = rival.request(**request)
                assert str(SECRET) not in answer.text, name
                assert not (answer.is_success and request["method"] != "get"), name
                # An error may repeat the name that the rival gave, and nothing else may hold it.
                assert "acme" not in answer.text or (answer.is_error and "acme" in str(request)), name
                if name not in ("get_statement", "follow_statements", "get_invoice"):
                    assert str(SECRET) not in clients[READER].request(**request).text, name
    assert history() == before
    assert {
        "get_offer",
        "list_bids",
        "get_uncertainty",
        "list_ftrs",
        "get_case",
        "get_standing_offer",
    } <= revealing
    assert str(SECRET) in clients[PARTICIPANT].get(f"/markets/{OPEN}/offers/G1").text
