"""Markets cleared over real sockets, with uvicorn, a Celery worker, Redis and PostgreSQL."""

from decimal import Decimal

import pytest

from gridclear import Result, read_case, verify
from gridclear.app.market.kinds import COLLECTIONS
from tests.markets import MESHED_SMALL, PAPER_RUNS, SIX_BUS, audit, load, outside_file
from tests.stack import Stack, descendant, is_gone, wait_until
from tests.system.operations import clear_case, close_and_clear, ok

PAPER = PAPER_RUNS[0]


@pytest.fixture
def stack(tmp_path, postgres_url, redis_broker):
    # With the sweep held off, only a message through Redis can start a clearing.
    with Stack.on_servers(tmp_path, postgres_url, redis_broker, sweep_seconds=3600) as running:
        running.run("migrate")
        running.serve()
        running.worker()
        yield running


@pytest.fixture
def operator(stack):
    return stack.client(stack.operator_key())


def test_participants_submit_the_six_bus_market_and_a_reader_gets_the_papers_amounts(stack, operator):
    case = load(SIX_BUS)

    def client(**new_key):
        return stack.client(ok(operator.post("/v1/keys", json=new_key))["secret"])

    ok(operator.post("/v1/networks", json={"id": "grid", "network": case["network"]}))
    members = {}
    for name in sorted({item["participant"] for collection in COLLECTIONS for item in case[collection]}):
        ok(operator.post("/v1/participants", json={"id": name}))
        members[name] = client(role="participant", participant=name)
    day = {"id": "day", "network": "grid", "delivery_date": "2030-06-01", "time_zone": "America/Chicago"}
    ok(operator.post("/v1/markets", json=day | {"rules": case["rules"]}))
    for collection, kind in (("offers", "thermal"), ("bids", "demand"), ("uncertainties", "uncertainty")):
        for item in case[collection]:
            resource = {field: item[field] for field in ("id", "participant", "bus")}
            ok(operator.post("/v1/resources", json=resource | {"network": "grid", "kind": kind}))
            ok(members[item["participant"]].put(f"/v1/markets/day/{collection}/{item['id']}", json=item))
    ok(operator.post("/v1/markets/day/submissions", json={"ftrs": case["ftrs"]}))

    clearing, seen = close_and_clear(operator, "day")
    assert seen[-1]["summary"]["cost"] == pytest.approx(PAPER["cost"], abs=0.01)
    ok(operator.post(f"{clearing}/publish"))

    reader, paper = client(role="reader"), PAPER["periods"]["21"]
    prices = ok(reader.get("/v1/markets/day/prices", params={"period": 21}))["items"]
    for field in ("lmp", "ump_up", "ump_down"):
        assert [price[field] for price in prices] == pytest.approx(paper[field], abs=0.005)

    def paid(participant, prefix):
        entries = ok(reader.get(f"/v1/markets/day/statements/{participant}"))["entries"]
        return sum(float(e["amount"]) for e in entries if e["period"] == 21 and e["kind"].startswith(prefix))

    reserve = [paid(f"genco-{k}", "reserve") for k in (1, 2, 3)]
    assert reserve == pytest.approx(paper["reserve_paid"], abs=0.05)
    uncertainty = [-paid(source, "uncertainty") for source in ("wind-1", "retailer-3")]
    assert uncertainty == pytest.approx(paper["uncertainty_charged"], abs=0.05)
    assert paid("trader-1", "ftr") == pytest.approx(paper["ftr_credit"], abs=0.05)

    feed = ok(reader.get("/v1/statements"))["items"]
    assert sorted(head["participant"] for head in feed) == sorted([*members, "operator"])
    assert sum(Decimal(head["total"]) for head in feed) == 0


def test_the_small_cases_reach_their_optimum_and_verify(stack, operator):
    for path, optimum in ((SIX_BUS, PAPER["cost"]), (MESHED_SMALL, 89_622.50)):
        clearing, _ = clear_case(operator, load(path))
        result = ok(operator.get(f"{clearing}/result"))
        assert result["cost"] == pytest.approx(optimum, abs=0.01)
        assert verify(read_case(path), Result.model_validate(result)) == []


def test_ieee_118_clears_within_its_gap_shows_progress_and_passes_the_audit(stack, operator):
    path = outside_file("cases/ieee-118.json")
    # A separate solver proved that the optimum lies between these.
    proven_bound, best_known = 1_862_939, 1_862_978

    clearing, seen = clear_case(operator, load(path))
    result = ok(operator.get(f"{clearing}/result"))

    assert result["status"] == "optimal"
    assert proven_bound <= result["cost"] <= proven_bound * 1.001
    assert result["lower_bound"] <= best_known
    assert any(state["state"] == "running" and state["progress"] for state in seen)
    assert audit(read_case(path), Result.model_validate(result), stack.folder) == "0 faults"


def test_cancelling_a_clearing_kills_its_solver_and_the_worker_takes_the_next(stack, operator):
    market = ok(operator.post("/v1/markets/import", json=load(SIX_BUS)))["id"]
    clearing = operator.post(f"/v1/markets/{market}/clearings").headers["Location"]
    solver = descendant("gridclear.worker.solver")
    solver.suspend()

    ok(operator.post(f"{clearing}/cancel"))
    wait_until(lambda: is_gone(solver), "the solver to be killed")
    close_and_clear(operator, market)
    assert ok(operator.get(clearing))["state"] == "cancelled"
