"""Requests that wait together share a transaction, and each is still judged as if it were alone."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridclear.app.store.bidding import submissions
from gridclear.app.store.credentials.keys import authenticate_all
from gridclear.app.web import lanes
from gridclear.app.web.lanes import Lane, Overdue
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
    lane, sizes, together = either.app.state.submissions, [], submissions.submit_together
    monkeypatch.setattr(lanes, "_GATHERING_SECONDS", 100)
    monkeypatch.setattr(submissions, "submit_together", lambda *a: sizes.append(len(a[-1])) or together(*a))

    def rush():
        with ThreadPoolExecutor(len(sent)) as pool:
            with lane._running:
                puts = [pool.submit(firms[who].put, f"/markets/m/bids/{b['id']}", json=b) for who, b in sent]
                wait_until(lambda: sum(len(g[0]) for g in list(lane._gathering.values())) == 6, "a group")
            return [put.result() for put in puts]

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


def test_keys_that_are_checked_together_are_not_mixed_up(either):
    operator, reader = (one.headers["Authorization"][7:] for one in (either.operator, either.reader()))
    callers = authenticate_all(either.database, [reader, "made-up", operator, reader])
    assert [caller and caller.role for caller in callers] == ["reader", None, "operator", "reader"]
