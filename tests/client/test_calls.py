import re
import subprocess
import sys
from decimal import Decimal

import httpx
import numpy as np
import pytest

from gridclear import ApiError, ClearingError
from gridclear.app.market.rules import Rules
from gridclear.app.store.solving import clearings
from tests.markets import ROOT, SIX_BUS, item, thermal, tiny
from tests.store.congested import CASE, as_operator


def publish(operator, market="m", replaces=None, **rules):
    operator.close_gate(market)
    clearing = operator.wait(operator.start_clearing(market, rules=rules).id)
    return operator.publish(clearing.id, replaces=replaces)


class OneRowAPage(httpx.HTTPTransport):
    def handle_request(self, request):
        request.url = request.url.copy_set_param("limit", 1)
        return super().handle_request(request)


class LaterRelease(httpx.HTTPTransport):
    """Adds a field to each record, and renames a kind of entry in statements."""

    def handle_request(self, request):
        def extend(record):
            if "difference" in record and record.get("kind") == "energy":
                record["kind"] = "inertia"
            known = {"id", "bus", "market", "lmp", "gap", "items", "amount", "title", "message"}
            return record | {"novelty": [1]} if record.keys() & known else record

        response = super().handle_request(request)
        response.read()
        return httpx.Response(response.status_code, json=response.json(object_hook=extend))


def test_prices_and_awards_are_gathered_from_every_page(live):
    live.operator.import_case(CASE, id="m")
    publish(live.operator)
    client = live.client(live.key, transport=OneRowAPage())
    lmps = sorted((row.bus, row.period, row.lmp) for row in client.prices("m"))
    assert lmps == [("a", 1, 20), ("a", 2, 20), ("b", 1, 50), ("b", 2, 50)]
    assert [row.lmp for row in client.prices("m", bus="b")] == [50, 50]
    assert {row.item: row.mw for row in client.awards("m", period=2)} == {"G1": 60, "G2": 40, "D": 100}


def test_the_feed_resumes_from_a_saved_position_and_waits_for_what_comes_later(live, monkeypatch):
    live.operator.import_case(CASE, id="m")
    first = publish(live.operator)
    seller = live.client(live.key_of("owner-G1"), transport=OneRowAPage())
    (paid,) = seller.feed()
    assert paid.difference == 2 * 60 * 20
    assert list(seller.feed(paid.sequence)) == []

    def meanwhile(_):
        monkeypatch.undo()
        publish(live.operator, replaces=first.clearing, line_limits=False)

    monkeypatch.setattr("gridclear.app.client.calls.sleep", meanwhile)
    later = next(seller.feed(paid.sequence, poll_seconds=1))
    assert (later.version, later.difference) == (2, 2 * 40 * 20)
    assert [head.version for head in seller.feed()] == [1, 2]


def test_any_id_reaches_its_own_statement(live):
    names = ["a/b", "...", ".a", "a/../b", "50% é?#&", "%2F"]
    bids = [item(f"D{k}", participant=name, demand_mw=k + 1) for k, name in enumerate(names)]
    live.operator.import_case(tiny([thermal("G", 10, 100)], bids), id="m")
    publish(live.operator)
    totals = [live.operator.statement("m", name).total for name in names]
    assert totals == [Decimal(-10 * mw) for mw in range(1, 7)]


def test_an_error_has_the_fields_of_the_problem_document(live):
    live.operator.import_case(CASE, id="m")
    with pytest.raises(ApiError) as refusal:
        live.client(live.key_of("owner-G1")).submit("m", offers=[thermal("G1", 20, 200, bus="east")])
    error = refusal.value
    assert (error.status, error.errors[0].field, error.errors[0].value) == (422, "offers[0].bus", "east")
    assert error.request_id and error.detail in str(error)


def test_an_older_client_reads_a_later_releases_answers(live):
    client = live.client(live.key, transport=LaterRelease())
    assert client.import_case(CASE, id="m").periods == 2
    assert client.result(publish(client).clearing).cost == 2 * (60 * 20 + 40 * 50)
    assert len(client.prices("m")) == 4
    assert "inertia" in {entry.kind for entry in client.statement("m", "owner-G1").entries}


def test_numpy_series_are_sent_as_numbers(live):
    live.operator.import_case(CASE, id="m")
    bids = (item("D", "b", demand_mw=mw) for mw in [np.array([80, 90])])
    live.client(live.key_of("owner-D")).submit("m", bids=bids)
    assert live.listed("markets/m/bids")[0]["item"]["demand_mw"] == [80, 90]


def test_a_clearing_changes_only_the_rules_that_were_set(live):
    live.operator.import_case(CASE.with_rules(line_limits=False), id="m")
    clearing = live.operator.wait(live.operator.start_clearing("m", rules=Rules(gap=0.0)).id)
    assert clearing.summary.cost == 2 * 100 * 20


def test_waiting_ends_when_time_is_up_or_the_clearing_is_cancelled(live):
    live.worker = lambda job: None
    clearing = live.operator.start_clearing(live.operator.import_case(CASE).id).id
    with pytest.raises(TimeoutError, match="still queued"):
        live.operator.wait(clearing, timeout_seconds=0.05)
    as_operator(live.database, clearings.cancel_clearing, clearing)
    with pytest.raises(ClearingError, match="cancelled"):
        live.operator.wait(clearing)


def test_the_client_loads_neither_the_service_nor_the_solver():
    program = "import sys; from gridclear import ApiError, Client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True, cwd=ROOT).split())
    assert "httpx" in loaded
    assert not loaded & {"fastapi", "highspy", "openpyxl", "pandas", "pyomo", "scipy", "sqlalchemy"}


def test_the_manuals_programs_print_what_they_say(live, monkeypatch, capsys):
    monkeypatch.chdir(SIX_BUS.parent)
    monkeypatch.setenv("GRIDCLEAR_URL", live.url)
    monkeypatch.setenv("GRIDCLEAR_KEY", live.key)
    manual = (ROOT / "docs/reference/python.md").read_text()
    program = "".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL))
    exec(program, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^# (.*)", program, re.MULTILINE)


def test_a_market_has_the_name_it_is_given_or_else_its_date(live):
    live.operator.register_network("n", CASE.network)
    day = {"network": "n", "delivery_date": "2099-06-01", "time_zone": "UTC"}
    assert live.operator.open_market(**day, name="First of June").name == "First of June"
    assert live.operator.open_market(**day).name == "2099-06-01"
