from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from gridclear.app.market.options import ClearingOptions, Progress
from gridclear.app.pipeline import clear_market
from gridclear.app.store.errors import NotFound
from gridclear.app.store.solving import clearings, jobs
from gridclear.app.store.sql import tables
from tests.store.congested import CASE, as_operator, queued, work

RUN_OUT = -1


@pytest.fixture(scope="module")
def result():
    return clear_market(CASE)


def counts(database):
    with database.read() as tx:
        stored = tables.results, tables.prices, tables.awards, tables.entries
        return [tx.scalar(sa.select(sa.func.count()).select_from(table)) for table in stored]


def seen(database, job):
    return as_operator(database, clearings.get_clearing, job)


def sweep(database):
    return jobs.sweep(database, max_attempts=2)


def test_of_many_deliveries_one_claims_the_job(database):
    job = queued(database)
    with ThreadPoolExecutor(4) as pool:
        leases = list(pool.map(lambda _: jobs.claim(database, job, lease_seconds=60), range(4)))
    assert sum(lease is not None for lease in leases) == 1


def test_only_the_present_holder_stores_a_result_and_only_once(database, result):
    job = queued(database)
    stale = jobs.claim(database, job, lease_seconds=RUN_OUT)
    assert sweep(database) == [job]
    fresh = jobs.claim(database, job, lease_seconds=60)

    assert jobs.renew(database, stale, lease_seconds=60) == "lost"
    assert jobs.fail(database, stale, "late") is None
    assert not jobs.finish(database, stale, CASE, result)
    assert counts(database) == [0, 0, 0, 0]

    assert jobs.finish(database, fresh, CASE, result)
    assert not jobs.finish(database, fresh, CASE, result)
    assert counts(database) == [1, 2 * 2, 3 * 2, len(result.settlement.entries)]
    assert seen(database, job).summary.cost == pytest.approx(2 * (60 * 20 + 40 * 50))


def test_a_renewal_keeps_the_job_and_shows_its_progress(database):
    job = queued(database)
    lease = jobs.claim(database, job, lease_seconds=RUN_OUT)
    progress = Progress(phase="commitment", round=2, lower_bound=1.5, upper_bound=None, seconds=3)
    assert jobs.renew(database, lease, lease_seconds=60, progress=progress) == "held"
    assert sweep(database) == []
    assert seen(database, job).progress == progress


def test_a_cancelled_job_stores_nothing(database, result):
    job = queued(database)
    lease = jobs.claim(database, job, lease_seconds=60)
    as_operator(database, clearings.cancel_clearing, job)
    assert jobs.renew(database, lease, lease_seconds=60) == "cancelled"
    assert not jobs.finish(database, lease, CASE, result)
    assert counts(database) == [0, 0, 0, 0]


def test_attempts_are_bounded_and_a_release_costs_none(database):
    job = queued(database)
    assert jobs.release(database, jobs.claim(database, job, lease_seconds=60))
    first = jobs.claim(database, job, lease_seconds=60)
    assert jobs.fail(database, first, "crash\0\udc80", max_attempts=2) == "queued"
    jobs.claim(database, job, lease_seconds=RUN_OUT)
    assert sweep(database) == []
    clearing = seen(database, job)
    assert (clearing.state, clearing.attempts, clearing.error) == (
        "failed",
        2,
        "the worker stopped answering",
    )


def test_clearings_are_claimed_before_variants_and_each_kind_oldest_first(database):
    with database.write() as tx:
        variants = [jobs.enqueue(tx, CASE, ClearingOptions(), key_id="test") for _ in range(2)]
    expected = [queued(database, "first"), queued(database, "second"), *variants]
    assert [jobs.claim(database, lease_seconds=60).job_id for _ in expected] == expected
    assert jobs.claim(database, lease_seconds=60) is None


def test_the_result_of_another_case_is_refused(database, result):
    lease = jobs.claim(database, queued(database), lease_seconds=60)
    with pytest.raises(ValueError, match="not of this job"):
        jobs.finish(database, lease, CASE, result.model_copy(update={"case_hash": "0"}))


def test_a_job_without_a_market_is_no_clearing(database):
    with database.write() as tx:
        job = jobs.enqueue(tx, CASE, ClearingOptions(), key_id="test")
    work(database, job)
    assert counts(database) == [1, 0, 0, 0]
    with pytest.raises(NotFound):
        seen(database, job)
