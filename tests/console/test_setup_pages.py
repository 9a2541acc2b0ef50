"""Importing, registering, keys, rules, the audit trail and starting a study."""

import json
import re

import pytest

from gridclear.app.api.examples import MATPOWER
from gridclear.app.console.routes.audit import EVENTS_A_PAGE
from tests.console.reading import form_of, rows_of
from tests.markets import thermal
from tests.store.congested import CASE


def test_a_network_alone_is_imported_and_a_market_opened_on_it_in_its_own_time_zone(console):
    operator, asked = console.visitor("operator"), {"id": "grid", "take": "network"}
    assert operator.submit("/console/import", asked).status_code == 422
    assert operator.submit("/console/import", asked, files={"file": ("x.m", "nothing")}).status_code == 422
    operator.submit("/console/import", asked, files={"file": ("x.m", MATPOWER)}).raise_for_status()
    form = form_of(operator.get("/console/new-market"), "Open the market")
    form |= {"id": "m", "delivery_date": "2099-06-01", "gate_closes_at": "2099-05-31T10:00", "gap": "0"}
    assert operator.submit("/console/new-market", form | {"time_zone": "Paris"}).status_code == 422
    operator.submit("/console/new-market", form | {"time_zone": "Europe/Paris"})
    market = console.operator.get("/markets/m").json()
    assert (market["network"], market["gate_closes_at"]) == ("grid", "2099-05-31T08:00:00Z")
    assert (market["rules"]["gap"], market["rules"]["price_cap"]) == (0, 10_000)


@pytest.mark.parametrize("console", ["sqlite", "postgresql"], indirect=True)
def test_limits_are_registered_and_enforced_and_a_refused_change_loses_nothing(console):
    network, operator = console.load()["network"], console.visitor("operator")
    page = f"/console/resource?network={network}&kind=thermal&id=G1"
    limits = {"capacity_mw": "200", "limits.startup_cost.at_most": "500"}
    saved = operator.submit("/console/resource", form_of(operator.get(page), "Save the changes") | limits)
    assert rows_of(saved)[1] == [
        "G1",
        "thermal",
        "owner-G1",
        "a",
        "200.0",
        "Start-up cost, $: at most 500.00.",
    ]
    moved = form_of(operator.get(page), "Save the changes") | {"bus": "nowhere"}
    assert operator.submit("/console/resource", moved).status_code == 422

    offer = thermal("G1", 20, 200, startup_cost=501)
    refused = console.participant("owner-G1").put("/markets/m/offers/G1", json=offer)
    assert "above the registered limit of 500" in refused.json()["detail"]
    operator.submit("/console/resource", form_of(operator.get(page), "Delete G1"))
    assert operator.get(page).status_code == 404
    assert ["owner-G1", "0", "1", "Issue a key…"] in rows_of(operator.get("/console/participants"))


def test_a_key_is_shown_once_and_the_operator_cannot_revoke_the_one_in_use(console):
    operator = console.visitor("operator")
    page = operator.submit("/console/keys", {"role": "reader", "expires_at": "2099-01-01T12:00"})
    [secret] = re.findall(r"gc_[\w-]+", page.text)
    assert console.client(secret).get("/markets").status_code == 200
    assert secret not in operator.get("/console/keys").text + operator.get("/console/audit").text
    _, own, issued = console.operator.get("/keys").json()["items"]
    assert issued["expires_at"] == "2099-01-01T12:00:00Z"
    assert operator.submit(f"/console/keys/{own['id']}/revoke").status_code == 409
    operator.submit(f"/console/keys/{issued['id']}/revoke")
    assert console.client(secret).get("/markets").status_code == 401


def test_a_clearing_takes_only_the_rules_that_were_changed(console):
    console.load()
    operator = console.visitor("operator")
    form = form_of(operator.get("/console/markets/m/clear"), "Clear with these rules")
    operator.submit("/console/markets/m/clearings", form | {"line_limits": "no", "shortage_price": "900"})
    [event] = console.operator.get("/audit?action=clearing.start").json()["items"]
    assert event["detail"]["rules"] == {"line_limits": False, "shortage_price": 900}


def test_the_trail_is_read_backwards_a_page_at_a_time(console):
    names = [f"firm-{k}" for k in range(EVENTS_A_PAGE + 2)]
    for name in names:
        console.post("/participants", {"id": name})
    operator = console.visitor("operator")
    first = operator.get("/console/audit?action=participant.register&market=")
    second = operator.get(
        "/console/audit" + re.search(r'href="(.*)">Earlier', first.text)[1].replace("&amp;", "&")
    )
    assert [row[3] for page in (first, second) for row in rows_of(page)[1:]] == names[::-1]
    assert "No event matches" in operator.get("/console/audit?to_date=2000-01-01").text


def test_a_study_starts_from_a_case_file_and_a_study_file(console):
    operator, plan = (
        console.visitor("operator"),
        {"variants": [{"name": "as is"}, {"name": "hot", "load_level": 2}]},
    )
    files = {"case": ("case.json", CASE.model_dump_json()), "plan": ("plan.json", json.dumps(plan))}
    assert (
        operator.submit("/console/new-study", files=files | {"plan": ("plan.json", "[]")}).status_code == 422
    )
    page = operator.submit("/console/new-study", {"name": "Heat"}, files=files)
    assert [row[:2] for row in rows_of(page)[1:]] == [["as is", "queued"], ["hot", "queued"]]
    assert len(console.woken) == 2
