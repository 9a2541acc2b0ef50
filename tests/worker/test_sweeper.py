from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy.exc import OperationalError

from gridclear.app.store.bidding import imports, markets
from gridclear.app.store.solving import clearings, gate, jobs
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.paging import Window
from gridclear.worker.runner import Runner
from gridclear.worker.sweeper import Sweeper
from tests.store.congested import CASE, as_operator


@pytest.fixture(params=["queue", "postgres_queue"])
def either_queue(request):
    return request.getfixturevalue(request.param)


def sweeper(queue, wake=lambda _: None):
    return Sweeper(queue.settings, queue.database, Runner(queue.settings, queue.database, wake), wake)


def market(database, name, *, closed=True, clear_on_close=None, case=CASE):
    as_operator(database, imports.import_case, case, name)
    with database.write() as tx:
        tx.execute(tables.markets.update().filter_by(id=name).values(clear_on_close=clear_on_close))
    if closed:
        as_operator(database, markets.close_market, name)


def clearings_of(database, name):
    return as_operator(database, clearings.list_clearings, name, Window()).items


def test_only_a_closed_market_that_asked_is_cleared_and_once_however_many_sweep(either_queue):
    database, woken = either_queue.database, []
    market(database, "asked", clear_on_close={"threads": 1})
    market(database, "open", clear_on_close={}, closed=False)
    market(database, "silent")
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda _: sweeper(either_queue, woken.append).sweep(), range(8)))

    [clearing] = clearings_of(database, "asked")
    assert (woken, clearing.options.threads) == ([clearing.id], 1)
    assert clearings_of(database, "open") == clearings_of(database, "silent") == []


def test_a_market_with_nothing_to_clear_is_given_up_and_the_next_is_cleared(either_queue, caplog):
    database = either_queue.database
    market(database, "empty", clear_on_close={}, case=CASE.model_copy(update={"offers": [], "bids": []}))
    market(database, "full", clear_on_close={})
    assert sweeper(either_queue).sweep()
    assert [len(clearings_of(database, name)) for name in ("empty", "full")] == [0, 1]
    assert "no offers or bids" in caplog.text
    assert gate.due_markets(database) == []


def test_a_lease_that_ran_out_in_an_outage_is_spared_until_it_can_be_renewed(queue, monkeypatch):
    job_id, witness = queue.add(), sweeper(queue)
    jobs.claim(queue.database, job_id, lease_seconds=-1)

    def away():
        raise OperationalError("BEGIN", None, OSError("connection refused"))

    with monkeypatch.context() as patch:
        patch.setattr(queue.database, "write", away)
        assert not witness.sweep()
    assert witness.sweep()
    assert queue.job(job_id).state == "running"
    assert sweeper(queue).sweep()
    assert queue.job(job_id).state == "queued"
