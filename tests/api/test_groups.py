"""Requests that wait together share a transaction, and each is still judged as if it were alone."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
import sqlalchemy as sa

from gridclear.app.store.bidding import revisions, submissions
from gridclear.app.store.credentials.keys import authenticate_all
from gridclear.app.store.sql.database import allow_bulk_work
from gridclear.app.web import lanes
from gridclear.app.web.lanes import Lane, Overdue
from tests.api.conftest import Service
from tests.markets import item, thermal, tiny
from tests.stack import wait_until


def test_what_waits_while_a_group_runs_is_the_next_group_of_its_kind(monkeypatch):
    monkeypatch.setattr(lanes, "_GATHERING_SECONDS", 100)
    lane, groups, begun, go = Lane("test", 3, 100), [], threading.Event(), threading.Event()

    def negate(numbers):
        groups.append(list(numbers))
        begun.set()
        go.wait()
        return [-number for number in numbers]

    async def rush():
        first = asyncio.create_task(lane.run_together("odd", 1, negate))
        await asyncio.to_thread(begun.wait)
        rest = [asyncio.create_task(lane.run_together(k % 2, k, negate)) for k in range(2, 7)]
        await asyncio.sleep(0)
        go.set()
        return await asyncio.gather(first, *rest)

    assert asyncio.run(rush()) == [-1, -2, -3, -4, -5, -6]
    assert sorted(groups) == [[1], [2, 4, 6], [3, 5]]


def test_work_whose_turn_comes_too_late_is_not_done():
    lane, done = Lane("test", 1, -1), []
    for late in (lane.run(lambda: done.append(1)), lane.run_together("kind", 1, done.append)):
        with pytest.raises(Overdue):
            asyncio.run(late)
    assert done == []


def put_as_one_group(service, sent):
    """The answers to pairs of a client and its bid."""
    lane = service.app.state.submissions
    with ThreadPoolExecutor(len(sent)) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr(lanes, "_GATHERING_SECONDS", 100)
        with lane._running:
            puts = [pool.submit(firm.put, f"/markets/m/bids/{bid['id']}", json=bid) for firm, bid in sent]
            wait_until(lambda: sum(len(g[0]) for g in list(lane._gathering.values())) == len(sent), "a group")
        return [put.result() for put in puts]


def test_each_submission_of_a_group_gets_its_own_answer_and_its_own_record(either, monkeypatch):
    bids = [item(name, demand_mw=1) for name in "ABCD"]
    either.load(tiny([thermal("G", 10, 99)], bids))
    firms = {name: either.participant(f"owner-{name}") for name in "ABCD"}
    sent = [
        ("A", item("A", demand_mw=2)),
        ("A", item("A", demand_mw=3)),
        ("B", item("B", demand_mw=4)),
        ("C", item("C", demand_mw=[5] * 7)),
        ("C", item("D", demand_mw=6)),
        ("C", item("D", demand_mw=7) | {"participant": "owner-C"}),
    ]
    sizes, together = [], submissions.submit_together
    monkeypatch.setattr(submissions, "submit_together", lambda *a: sizes.append(len(a[-1])) or together(*a))

    def rush():
        return put_as_one_group(either, [(firms[who], bid) for who, bid in sent])

    answers = rush()
    assert [answer.status_code for answer in answers] == [200, 200, 200, 422, 403, 403]
    kept = either.operator.get("/markets/m/revisions?collection=bids").json()["items"]
    kept = {(one["id"], one["revision"]): one for one in kept if one["revision"] > 1}
    assert sorted(kept) == [("A", 2), ("A", 3), ("B", 2)]
    trail = either.operator.get("/audit?action=submission.submit").json()["items"][-3:]
    trail = {(event["subject"], event["detail"]["revision"]): event for event in trail}
    for (who, bid), answer in zip(sent, answers[:3], strict=False):
        key = bid["id"], answer.json()["revision"]
        assert kept[key]["item"]["demand_mw"] == bid["demand_mw"]
        assert (trail[key]["participant"], trail[key]["key_id"]) == (f"owner-{who}", kept[key]["key_id"])
    assert kept["A", 2]["key_id"] != kept["B", 2]["key_id"]

    either.post("/markets/m/close")
    assert [answer.status_code for answer in rush()] == [409] * 6
    assert sizes == [6, 6]


def two_bidders(service):
    bids = [item(name, demand_mw=1) for name in "AB"]
    service.load(tiny([thermal("G", 10, 99)], bids))
    return [(service.participant(bid["participant"]), bid) for bid in bids]


def revisions_of(service):
    return [one["revision"] for one in service.operator.get("/markets/m/bids").json()["items"]]


def test_a_submission_that_breaks_its_group_half_way_fails_alone(either, monkeypatch):
    sent, note_each = two_bidders(either), revisions.note_each

    def failing_on_a(tx, market, events):
        note_each(tx, market, events)
        assert all(subject != "A" for _, _, subject, _ in events)

    monkeypatch.setattr(revisions, "note_each", failing_on_a)
    assert [answer.status_code for answer in put_as_one_group(either, sent)] == [500, 200]
    assert revisions_of(either) == [1, 2]


def test_a_submission_whose_item_stays_locked_fails_alone(postgres_url):
    service = Service(postgres_url, database_timeout_seconds=1)
    with closing(service.database):
        sent = two_bidders(service)
        with service.database.write() as tx:
            allow_bulk_work(tx)
            tx.exec_driver_sql("SELECT 1 FROM submissions WHERE id = 'A' FOR UPDATE")
            assert [answer.status_code for answer in put_as_one_group(service, sent)] == [503, 200]
        assert revisions_of(service) == [1, 2]


def test_a_group_whose_commit_is_in_doubt_is_neither_acknowledged_nor_stored_twice(service, monkeypatch):
    sent, write = two_bidders(service), service.database.write

    @contextmanager
    def unconfirmed():
        with write() as tx:
            yield tx
        raise sa.exc.OperationalError("COMMIT", None, OSError("no answer"))

    monkeypatch.setattr(service.database, "write", unconfirmed)
    assert [answer.status_code for answer in put_as_one_group(service, sent)] == [503, 503]
    assert revisions_of(service) == [2, 2]


def test_keys_that_are_checked_together_are_not_mixed_up(either):
    operator, reader = (one.headers["Authorization"][7:] for one in (either.operator, either.reader()))
    callers = authenticate_all(either.database, [reader, "made-up", operator, reader])
    assert [caller and caller.role for caller in callers] == ["reader", None, "operator", "reader"]
