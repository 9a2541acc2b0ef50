"""Every route with its rule, and a service that holds something behind each."""

from gridclear.app.api import examples
from tests.store.congested import work

OPERATOR, PARTICIPANT, READER, METER, KEYLESS = "operator", "participant", "reader", "meter", "keyless"
ALLOWED = {
    (OPERATOR,): """register_participant issue_key list_keys revoke_key register_network list_networks
        get_network replace_network register_resource delete_resource open_market import_market close_market
        submit_ftr withdraw_ftr start_clearing list_clearings get_clearing get_case get_result cancel_clearing
        publish_clearing start_study list_studies get_study get_study_table get_variant_result
        get_study_report cancel_study read_audit_trail import_market_file import_network_file
        create_calendar change_calendar open_day submit_standing_ftr withdraw_standing_ftr move_gate
        reopen_gate exclude_submission override_state void_market delete_market delete_clearing delete_study
        reconcile_market get_published_result
        prune_clearings change_rules set_reserve_products change_network""",
    (PARTICIPANT,): """submit_offer submit_bid submit_uncertainty submit_many submit_standing_offer
        submit_standing_bid submit_standing_uncertainty submit_many_standing suggest_declarations""",
    (PARTICIPANT, OPERATOR): """list_participants list_resources get_offer get_bid get_uncertainty get_ftr
        list_offers list_bids list_uncertainties list_ftrs withdraw_offer withdraw_bid withdraw_uncertainty
        get_scorecard
        list_revisions upload_spreadsheet get_template get_awards get_readiness list_initial_states
        get_standing_offer get_standing_bid get_standing_uncertainty get_standing_ftr list_standing_offers
        list_standing_bids list_standing_uncertainties list_standing_ftrs withdraw_standing_offer
        withdraw_standing_bid withdraw_standing_uncertainty upload_standing get_standing_template
        get_calendar_awards get_product_awards get_calendar_product_awards""",
    (OPERATOR, METER): "put_actuals",
    (OPERATOR, PARTICIPANT, METER): "get_actuals list_actuals_revisions",
    (READER, OPERATOR): "get_flows get_overloads",
    (READER, PARTICIPANT, OPERATOR): """list_markets get_market get_prices get_statement follow_statements
        list_calendars get_calendar list_days get_calendar_prices get_invoice list_amendments
        get_product_prices get_calendar_product_prices""",
    (OPERATOR, PARTICIPANT, READER, METER, KEYLESS): "check_live check_ready get_metrics",
}
ROLES = {name: roles for roles, names in ALLOWED.items() for name in names.split()}

OPEN, PUBLISHED = examples.MARKET["id"], "published"
#: Each of acme's submissions holds this figure, and it sets no price.
SECRET = 31.4159
_OFFER = examples.ITEMS["offers"]
_SECRETS = {
    "offers": {"segments": [*_OFFER["segments"], {"up_to_mw": 300, "price": SECRET}]},
    "bids": {"steps": [{"mw": SECRET, "price": 1}]},
    "uncertainties": {"bound_mw": SECRET},
    "ftrs": {"mw": SECRET},
}


def operations(service):
    paths = service.app.openapi()["paths"]
    return {op["operationId"]: (method, path, op) for path in paths for method, op in paths[path].items()}


def example_requests(method, path, operation, **known):
    parameters = operation.get("parameters", [])
    values = {p["name"]: p["schema"]["examples"][0] for p in parameters if "examples" in p["schema"]} | known
    query = {p["name"]: values[p["name"]] for p in parameters if p["in"] == "query" and p["required"]}
    request = {"method": method, "url": f"http://testserver{path.format(**values)}", "params": query}
    if "requestBody" not in operation:
        return [request]
    content = operation["requestBody"]["content"]
    return [
        request | {"json" if media_type == "application/json" else "content": example["value"]}
        for media_type, body in content.items()
        for example in body.get("examples", {}).values()
    ]


def populate(service):
    """Acme submits to an open and to a published market. Returns a client for each role, and the new ids."""
    service.post("/participants", {"id": "acme"})
    service.post("/networks", {"id": "two-bus", "network": examples.NETWORK})
    for resource in examples.RESOURCES.values():
        service.post("/resources", resource)
    acme = service.participant("acme")
    items = {name: [item | _SECRETS[name]] for name, item in examples.ITEMS.items()}
    rights = {"ftrs": items.pop("ftrs")}
    for market in (OPEN, PUBLISHED):
        service.post("/markets", examples.MARKET | {"id": market})
        service.post(f"/markets/{market}/submissions", rights)
        acme.post(f"/markets/{market}/submissions", json=items).raise_for_status()
    service.post("/calendars", examples.CALENDAR)
    service.post("/calendars/daily/submissions", rights)
    acme.post("/calendars/daily/submissions", json=items).raise_for_status()
    service.publish(service.post(f"/calendars/daily/days/{examples.CALENDAR['first_date']}")["id"])
    service.publish(PUBLISHED)
    clearing_id = service.woken[-1]
    study = service.post("/studies", examples.STUDY | {"market": OPEN})
    work(service.database, study["variants"][0]["job"])
    spare = service.post("/keys", {"role": "reader"})
    ids = {"clearing_id": clearing_id, "study_id": study["id"], "key_id": spare["id"], "calendar_id": "daily"}
    meter = service.client(service.post("/keys", {"role": METER})["secret"])
    readings = {"actuals": [{"id": "D1", "period": 1, "actual_mw": SECRET}]}
    meter.put(f"/markets/{PUBLISHED}/actuals", json=readings).raise_for_status()
    return {OPERATOR: service.operator, PARTICIPANT: acme, READER: service.reader(), METER: meter}, ids
