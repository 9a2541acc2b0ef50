"""Tests that walk the OpenAPI document, so that a new route cannot escape them."""

import re

from tests.api.surface import KEYLESS, OPERATOR, ROLES, example_requests, operations
from tests.markets import ROOT
from tests.store.congested import work

STORY = """register_participant issue_key list_participants list_keys register_network replace_network
    get_network list_networks register_resource list_resources open_market import_market list_markets
    get_market submit_offer submit_bid submit_uncertainty submit_ftr get_offer get_bid get_uncertainty
    get_ftr list_offers list_bids list_uncertainties list_ftrs withdraw_offer withdraw_bid
    withdraw_uncertainty withdraw_ftr submit_many get_template upload_spreadsheet
    list_revisions move_gate close_market reopen_gate exclude_submission override_state list_initial_states
    change_rules set_reserve_products change_network get_readiness close_market start_clearing cancel_clearing
    start_clearing list_clearings get_clearing get_case get_result publish_clearing get_prices get_awards
    put_actuals get_actuals list_actuals_revisions reconcile_market get_published_result
    suggest_declarations get_scorecard
    get_statement follow_statements start_study list_studies get_study get_variant_result get_study_table
    get_flows get_study_report cancel_study delete_study create_calendar list_calendars get_calendar
    change_calendar submit_standing_offer submit_standing_bid submit_standing_uncertainty submit_standing_ftr
    open_day list_days get_standing_offer get_standing_bid get_standing_uncertainty get_standing_ftr
    list_standing_offers list_standing_bids list_standing_uncertainties list_standing_ftrs
    withdraw_standing_offer withdraw_standing_bid withdraw_standing_uncertainty withdraw_standing_ftr
    submit_many_standing get_standing_template upload_standing get_calendar_prices get_calendar_awards
    get_product_prices get_product_awards get_overloads get_calendar_product_prices
    get_calendar_product_awards get_invoice void_market list_amendments
    start_clearing cancel_clearing delete_clearing prune_clearings
    delete_market delete_resource revoke_key read_audit_trail
    import_market_file import_network_file check_live check_ready get_metrics"""


def test_every_example_works(either):
    found, known, clients = operations(either), {}, {OPERATOR: either.operator}
    assert set(STORY.split()) == set(found)
    for name in STORY.split():
        if name == "get_result":
            work(either.database, known["clearing_id"])
        elif name == "get_variant_result":
            work(either.database, either.woken[-3])
        elif name == "delete_market":
            known["market_id"] = "daily-2099-07-01"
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
    assert (
        clients[OPERATOR].get("/markets/2099-06-01/statements/acme?version=1").json()["totals"]["energy"]
        == "0.00"
    )


def test_every_route_documents_its_key_its_problems_and_a_safe_retry(service):
    for name, (method, _, operation) in operations(service).items():
        if KEYLESS in ROLES[name]:
            continue
        assert operation["security"] == [{"key": []}]
        assert list(operation["responses"]["4XX"]["content"]) == ["application/problem+json"]
        assert (method == "post") == any(
            p["name"] == "Idempotency-Key" for p in operation.get("parameters", [])
        )


def test_the_manual_names_every_route(service):
    manual = (ROOT / "docs/reference/api.md").read_text()
    for _, path, _ in operations(service).values():
        shown = re.sub(r"/(bids|uncertainties|ftrs)", "/offers", path.removeprefix("/v1"))
        assert re.search(re.sub(r"{\w+}", r"{\\w+}", shown) + "[`?]", manual), path
