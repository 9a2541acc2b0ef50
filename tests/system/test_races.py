"""Races between clients of two API processes, with two workers sweeping."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import UTC, datetime, timedelta
from threading import Event

import httpx
import psutil
import pytest

from tests.markets import item, thermal, tiny
from tests.stack import PATIENCE_SECONDS, descendant, is_gone, wait_until
from tests.system.deployment import QUICK, Deployment
from tests.system.operations import clearing_at_closure, finished, ok

PRICE = 20
OFFER = thermal("G", PRICE, 100_000)
#: No more than one API process writes at once, so that all can be caught at a lock together.
BIDS = [item(f"D{k}", participant="retailer", demand_mw=1) for k in range(4)]
CASE = tiny([OFFER], BIDS).model_dump(mode="json")
#: The database's clock, which the tests can set ahead of the machine's.
MOVABLE_CLOCK = """
    CREATE TABLE ahead AS SELECT interval '0' AS span;
    CREATE FUNCTION public.clock_timestamp() RETURNS timestamptz LANGUAGE sql
        AS 'SELECT pg_catalog.clock_timestamp() + span FROM ahead';
    ALTER DATABASE postgres SET search_path = public, pg_catalog
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("races"), **QUICK | {"lease_seconds": 60}) as deployment:
        yield deployment.open(api_processes=2, prepare=MOVABLE_CLOCK)


def member(site, participant):
    return ok(site.operator.post("/v1/keys", json={"role": "participant", "participant": participant}))[
        "secret"
    ]


def closed_market(site):
    market = ok(site.operator.post("/v1/markets/import", json=CASE))["id"]
    ok(site.operator.post(f"/v1/markets/{market}/close"))
    return market


def started(site, market):
    return f"/v1/clearings/{ok(site.operator.post(f'/v1/markets/{market}/clearings'))['id']}"


@pytest.mark.parametrize("closer", ["operator", "clock"])
def test_each_submission_in_the_rush_is_cleared_or_refused_and_the_market_clears_once(site, closer):
    operator, gate = site.operator, datetime.now(UTC) + timedelta(hours=1)
    network = ok(operator.post("/v1/markets/import", json=CASE))["network"]
    day = {"id": closer, "network": network, "delivery_date": "2099-06-01", "time_zone": "UTC"}
    ok(operator.post("/v1/markets", json=day | {"gate_closes_at": gate.isoformat(), "clear_on_close": {}}))
    market, retailer = f"/v1/markets/{closer}", member(site, "retailer")
    ok(site.client(member(site, OFFER["participant"])).put(f"{market}/offers/G", json=OFFER))
    acknowledged = dict.fromkeys((bid["id"] for bid in BIDS), 0)

    def raise_until_refused(bid, client):
        while not given_up.is_set():
            mw = acknowledged[bid["id"]] + 1
            # Bids without a condition may share a transaction, and could then not be counted at the lock.
            condition = {"If-Match": "*"} if mw > 1 and bid is not BIDS[0] else {}
            answer = client.put(f"{market}/bids/{bid['id']}", json=bid | {"demand_mw": mw}, headers=condition)
            if not answer.is_success:
                return answer.status_code
            acknowledged[bid["id"]] = mw
        return None

    with ThreadPoolExecutor(len(BIDS) + 1) as pool, ExitStack() as on_leaving:
        # If the test fails before the gate closes, the bidders must not go on for ever.
        given_up = Event()
        on_leaving.callback(given_up.set)
        refusals = [pool.submit(raise_until_refused, bid, site.client(retailer)) for bid in BIDS]
        wait_until(lambda: min(acknowledged.values()) >= 3 or any(r.done() for r in refusals), "the rush")
        # Each bidder is caught past the gate and short of its commit, so whatever closes must wait for it.
        with site.postgres.holding("revisions"):
            site.postgres.wait_for_waiters(len(BIDS))
            caught = dict(acknowledged)
            if closer == "operator":
                pool.submit(operator.post, f"{market}/close")
                site.postgres.wait_for_waiters(len(BIDS) + 1)
            else:
                site.postgres.sql("UPDATE ahead SET span = interval '1 hour'")
                site.postgres.wait_for_waiters(len(BIDS) + len(site.workers))
        assert [refusal.result(PATIENCE_SECONDS) for refusal in refusals] == [409] * len(BIDS)
    assert acknowledged == {name: mw + 1 for name, mw in caught.items()}

    path = clearing_at_closure(operator, closer)
    clearing = finished(operator, path)
    assert {bid["id"]: bid["demand_mw"] for bid in ok(operator.get(f"{path}/case"))["bids"]} == acknowledged
    assert clearing["summary"]["cost"] == pytest.approx(24 * PRICE * sum(acknowledged.values()))
    assert ok(operator.get(f"{market}/clearings"))["items"] == [clearing]
    assert (datetime.fromisoformat(ok(operator.get(market))["closed_at"]) == gate) == (closer == "clock")
    ok(operator.post(f"{path}/publish"))
    site.postgres.sql("UPDATE ahead SET span = interval '0'")
    assert ok(operator.get(market))["closed_at"]


def test_of_two_operators_who_publish_at_once_one_wins(site):
    market = closed_market(site)
    paths = [started(site, market) for _ in range(2)]
    rivals = [
        site.operator,
        site.client(ok(site.operator.post("/v1/keys", json={"role": "operator"}))["secret"]),
    ]
    for path in paths:
        finished(site.operator, path)

    with ThreadPoolExecutor(2) as pool, site.postgres.holding("publications"):
        answers = [
            pool.submit(rival.post, f"{path}/publish") for rival, path in zip(rivals, paths, strict=True)
        ]
        site.postgres.wait_for_waiters(2)
    loser, winner = sorted((answer.result() for answer in answers), key=lambda answer: answer.is_success)

    assert (loser.status_code, winner.status_code) == (409, 200)
    feed = ok(site.operator.get("/v1/statements"))["items"]
    issued = [
        (head["clearing"], head["version"], head["participant"]) for head in feed if head["market"] == market
    ]
    assert len(set(issued)) == len(issued) >= 2
    assert {head[:2] for head in issued} == {(winner.json()["clearing"], 1)}


def test_the_feed_skips_nothing_when_an_earlier_publication_commits_late(site):
    markets = [closed_market(site) for _ in range(4)]
    slow, *others = paths = [started(site, market) for market in markets]
    for path in paths:
        finished(site.operator, path)
    followed, after = [], 0

    def follow():
        nonlocal after
        while (page := ok(site.operator.get("/v1/statements", params={"after": after, "limit": 2})))["items"]:
            followed.extend(page["items"])
            after = page["next"]

    with ThreadPoolExecutor(len(paths)) as pool:
        # Keeping its reply is the last step of the first publication, whose statements are numbered by then.
        with site.postgres.holding("replies"):
            answers = [
                pool.submit(site.operator.post, f"{slow}/publish", headers={"Idempotency-Key": "slow"})
            ]
            site.postgres.wait_for_waiters()
            answers += [pool.submit(site.operator.post, f"{path}/publish") for path in others]
            wait_until(
                lambda: site.postgres.waiting() + sum(answer.done() for answer in answers) >= len(paths),
                "each publication to wait or to end",
            )
            follow()
        while not all(answer.done() for answer in answers):
            follow()
    follow()

    assert [answer.result().status_code for answer in answers] == [200] * len(paths)
    assert {head["market"] for head in followed} >= set(markets)
    assert [(head["sequence"],) for head in followed] == site.postgres.sql(
        "SELECT sequence FROM statements ORDER BY sequence"
    )


def test_an_api_process_that_dies_is_replaced_and_all_stop_with_the_service(site):
    ok(site.operator.get("/v1/keys"))
    first = descendant("gridclear.app.server.api_process", site.api.pid)
    first.kill()
    wait_until(lambda: is_gone(first), "the process to die")
    second = descendant("gridclear.app.server.api_process", site.api.pid)

    def metrics():
        # Connections are dealt among the processes, and those dealt to the frozen one get no answer.
        with suppress(httpx.TimeoutException):
            return site.client(site.key).get("/metrics", timeout=1).text

    psutil.Process(site.api.pid).suspend()
    try:
        counted = wait_until(metrics, "the new process to answer")
    finally:
        psutil.Process(site.api.pid).resume()
    assert 'route="/v1/keys"' in counted, "the metrics must cover every process"

    assert site.api.stop() == 0
    assert is_gone(second)
    site.mend()
