"""Each test keeps one transaction open while a rival one starts."""

from concurrent.futures import ThreadPoolExecutor, wait
from datetime import timedelta

import pytest

from gridclear.app.market.positions import Bid
from gridclear.app.store.access import ADMINISTRATOR, Caller
from gridclear.app.store.bidding import imports, markets
from gridclear.app.store.bidding.submissions import Expected, submit
from gridclear.app.store.errors import Conflict, StaleRevision
from gridclear.app.store.publishing import publications, statements
from gridclear.app.store.registry import participants
from gridclear.app.store.replies import once
from gridclear.app.store.solving import clearings, jobs
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import now
from tests.store.congested import CASE, as_operator, queued, work

FIRST = publications.NewPublication()


def bid(tx, demand_mw, expected=None):
    new = Bid(id="D", participant="owner-D", bus="b", demand_mw=demand_mw)
    return submit(tx, Caller("key", "participant", "owner-D"), "m", "bids", new, expected)


def race(database, first, second):
    """The outcome of `second`, which must wait for `first` to commit."""

    def rival():
        with database.write() as tx:
            return second(tx)

    with ThreadPoolExecutor(1) as pool:
        with database.write() as tx:
            first(tx)
            outcome = pool.submit(rival)
            assert not wait([outcome], timeout=0.2).done
        return outcome.result()


def close(tx):
    return markets.close_market(tx, ADMINISTRATOR, "m")


def start(tx):
    return clearings.start_clearing(tx, ADMINISTRATOR, "m", clearings.NewClearing())


def publisher(job):
    return lambda tx: publications.publish(tx, ADMINISTRATOR, job, FIRST)


@pytest.fixture
def market(database):
    as_operator(database, imports.import_case, CASE, "m")


def test_a_submission_that_passed_the_gate_is_in_the_cleared_case(database, market):
    clearing = race(database, lambda tx: bid(tx, 77), lambda tx: close(tx) and start(tx))
    assert jobs.job_input(database, clearing.id)[0].bids[0].demand_mw == 77


def test_a_submission_behind_the_closure_is_refused(database, market):
    with pytest.raises(Conflict, match="closed at"):
        race(database, close, lambda tx: bid(tx, 77))


def test_the_gate_closes_by_the_databases_clock(database, market):
    with database.write() as tx:
        gate = now(tx) - timedelta(milliseconds=1)
        tx.execute(tables.markets.update().values(gate_closes_at=gate))
    with pytest.raises(Conflict, match="closed at"), database.write() as tx:
        bid(tx, 77)
    assert as_operator(database, markets.close_market, "m").closed_at == gate


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_a_clearing_waits_for_a_submission_that_beat_the_clock(database, market):
    def submit_then_time_passes(tx):
        bid(tx, 77)
        with database.write() as other:
            other.execute(tables.markets.update().values(gate_closes_at=now(other)))

    clearing = race(database, submit_then_time_passes, start)
    assert jobs.job_input(database, clearing.id)[0].bids[0].demand_mw == 77


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_submitters_do_not_wait_for_each_other(database, market):
    with database.write() as one, database.write() as other:
        bid(one, 77)
        other.exec_driver_sql("SET LOCAL lock_timeout = '5s'")
        receipt = submit(other, Caller("key", "participant", "owner-G1"), "m", "offers", CASE.offers[0])
    assert receipt.revision == 2


def test_of_two_edits_of_one_revision_the_second_is_refused(database, market):
    with pytest.raises(StaleRevision):
        race(database, lambda tx: bid(tx, 1, Expected({1})), lambda tx: bid(tx, 2, Expected({1})))


def test_of_two_publishers_one_wins(database):
    one = work(database, queued(database))
    with database.write() as tx:
        other = start(tx).id
    work(database, other)
    with pytest.raises(Conflict, match=one):
        race(database, publisher(one), publisher(other))


def test_the_feed_has_no_gap_when_two_markets_publish_at_once(database):
    race(database, *(publisher(work(database, queued(database, name))) for name in "xy"))
    feed = as_operator(database, statements.read_feed, 0, 100)
    assert [(head.sequence, head.market) for head in feed.items] == list(enumerate("xxxxyyyy", start=1))


def test_a_retry_that_overtakes_its_request_takes_no_effect(database):
    def request(tx):
        def effect():
            return participants.register_participant(tx, ADMINISTRATOR, participants.NewParticipant(id="p"))

        return once(tx, ADMINISTRATOR, "key", "hash", participants.Participant, effect)

    assert race(database, request, request).id == "p"
