"""Each test harms a deployment at a moment that it has observed, and the market must still settle once."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import httpx
import psutil
import pytest
import redis

from gridclear.app.broker import Broker
from gridclear.app.settings import Settings
from tests.stack import PATIENCE_SECONDS, is_gone, wait_until
from tests.system.deployment import QUICK, Deployment, SixBusDay
from tests.system.operations import finished, ok


@pytest.fixture(scope="module")
def _deployment(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("faults"), **QUICK) as deployment:
        yield deployment.open()


@pytest.fixture
def site(_deployment):
    _deployment.mend()
    return _deployment


@pytest.fixture
def day(site):
    return SixBusDay(site, site.operator)


def harm_in_mid_solve(site, day, harm):
    solver = day.clear().held_in_mid_solve()
    worker = site.worker_of(solver)
    worker.send_signal(harm)
    solver.resume()
    return worker


def harm_while_writing(site, day, harm):
    """The result, its prices and its awards are written by then, and its entries are not."""
    with site.postgres.holding("entries"):
        worker = site.worker_of(day.clear().solver())
        site.postgres.wait_for_waiters()
        worker.send_signal(harm)
    return worker


@pytest.mark.parametrize("moment", [harm_in_mid_solve, harm_while_writing])
def test_a_killed_workers_clearing_is_finished_by_the_other(site, day, moment):
    moment(site, day, signal.SIGKILL).wait()
    assert day.assert_settled_once(site.postgres.sql)["attempts"] == 2


@pytest.mark.parametrize("moment", [harm_in_mid_solve, harm_while_writing])
def test_a_worker_frozen_past_its_lease_stores_nothing_when_it_resumes(site, day, moment):
    frozen = moment(site, day, signal.SIGSTOP)
    before = finished(site.operator, day.clearing)
    frozen.send_signal(signal.SIGCONT)
    assert day.wait_for_end(frozen).endswith(("lost", "too late"))
    assert day.assert_settled_once(site.postgres.sql) == before
    assert (before["attempts"], frozen.poll()) == (2, None)


def test_a_stopped_worker_hands_its_clearing_to_the_other_at_no_cost_of_an_attempt(site, day):
    solver = day.clear().held_in_mid_solve()
    assert site.worker_of(solver).stop() == 0
    assert is_gone(solver)
    assert day.assert_settled_once(site.postgres.sql)["attempts"] == 1


def test_a_message_that_is_delivered_again_does_nothing(site, day):
    with (
        closing(Broker(Settings(broker_url=site.redis.url))) as broker,
        redis.from_url(site.redis.url) as queue,
    ):

        def deliver_again():
            for _ in range(3):
                broker.wake(day.clearing_id)
            wait_until(lambda: not queue.llen("gridclear:jobs"), "the messages to be taken")

        solver = day.clear().held_in_mid_solve()
        deliver_again()
        solver.resume()
        finished(site.operator, day.clearing)
        deliver_again()
    assert day.assert_settled_once(site.postgres.sql)["attempts"] == 1


def test_a_clearing_finishes_though_redis_loses_its_message(site, day):
    with redis.from_url(site.redis.url) as queue:
        for worker in site.workers:
            worker.send_signal(signal.SIGSTOP)
        # Otherwise a worker's standing request would take the message out of Redis.
        for client in queue.client_list():
            if client["cmd"] == "brpop":
                queue.client_kill_filter(_id=client["id"])
        day.clear()
        wait_until(lambda: queue.llen("gridclear:jobs"), "the message")
        queue.flushall()
    site.mend()
    day.assert_settled_once(site.postgres.sql)


def test_a_clearing_is_accepted_and_finished_while_redis_is_down(site, day):
    site.redis.kill()
    day.clear().assert_settled_once(site.postgres.sql)


def test_a_crash_of_postgresql_is_a_503_and_costs_neither_a_submission_nor_the_solve(site, day):
    solver = day.clear().held_in_mid_solve()
    worker = site.worker_of(solver)
    site.postgres.crash()

    for refused in (site.operator.get(day.clearing), site.operator.post(f"{day.path}/clearings")):
        assert refused.status_code == 503
        assert int(refused.headers["Retry-After"]) > 0
    assert [site.operator.get(f"/health/{kind}").status_code for kind in ("live", "ready")] == [200, 503]
    solver.resume()
    # Its tries are a second apart, so the outage outlasts the lease.
    worker.wait_for(rf"(?s)(result waits for the database.*?){{{QUICK['lease_seconds'] + 2}}}")

    site.postgres.start()
    assert day.assert_settled_once(site.postgres.sql)["attempts"] == 1


@pytest.mark.parametrize("committed", [False, True], ids=["before its commit", "after its commit"])
def test_a_request_cut_off_by_the_apis_death_takes_effect_once_when_retried(site, day, committed):
    request = {"headers": {"Idempotency-Key": day.id}}
    if committed:
        # The commit itself waits for the test, so it goes through with nobody left to answer.
        site.postgres.sql(
            "CREATE TABLE pause ();"
            "CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql"
            " AS 'BEGIN LOCK pause; RETURN NULL; END';"
            "CREATE CONSTRAINT TRIGGER pause AFTER INSERT ON replies INITIALLY DEFERRED"
            " FOR EACH ROW EXECUTE FUNCTION pause()"
        )
    with ThreadPoolExecutor(1) as pool, site.postgres.holding("pause" if committed else "replies"):
        cut_off = pool.submit(day.clear, **request)
        site.postgres.wait_for_waiters()
        site.api.kill()
        assert isinstance(cut_off.exception(), httpx.TransportError)
        site.api.wait()

    site.mend()
    before = ok(site.operator.get(f"{day.path}/clearings"))["items"]
    day.clear(**request).assert_settled_once(site.postgres.sql)
    assert [clearing["id"] for clearing in before] == [day.clearing_id] * committed


def test_a_stopped_api_refuses_new_connections_and_answers_the_request_in_hand(site, day):
    def refuses():
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", httpx.URL(site.url).port)):
            return False
        return True

    with ThreadPoolExecutor(1) as pool:
        with site.postgres.holding("frozen_cases"):
            in_hand = pool.submit(day.clear)
            site.postgres.wait_for_waiters()
            site.api.terminate()
            wait_until(refuses, "the API to stop listening")
        in_hand.result()
    assert site.api.wait(PATIENCE_SECONDS) == 0
    site.mend()
    day.assert_settled_once(site.postgres.sql)


def test_a_solver_that_keeps_crashing_fails_its_job_alone(site, day):
    day.clear()
    for _ in range(3):
        solver = day.solver()
        solver.kill()
        wait_until(lambda solver=solver: is_gone(solver), "the solver to die")
    failed = finished(site.operator, day.clearing, "failed")
    assert (failed["attempts"], "signal 9" in failed["error"]) == (3, True)

    SixBusDay(site, site.operator).clear().assert_settled_once(site.postgres.sql)
    assert [worker.poll() for worker in site.workers] == [None, None]


def test_a_cancel_in_mid_solve_leaves_no_process_and_no_result(site, day):
    solver = day.clear().held_in_mid_solve()
    worker = site.worker_of(solver)
    ok(site.operator.post(f"{day.clearing}/cancel"))

    assert day.wait_for_end(worker).endswith("cancelled")
    assert not solver.is_running()
    assert [psutil.Process(worker.pid).children() for worker in site.workers] == [[], []]
    assert site.operator.get(f"{day.clearing}/result").status_code == 409


def test_the_logs_are_json_name_the_request_and_the_clearing_and_hold_no_key(site, day):
    day.clear()
    request_id = site.operator.get(f"/v1/clearings/{site.key}").headers["X-Request-ID"]
    site.api.wait_for(request_id)
    finished(site.operator, day.clearing)

    text = "".join(process.output for process in (site.api, *site.workers))
    shown = ("Data: ", "Serving on ", "There is no key yet")
    records = [json.loads(line) for line in text.splitlines() if not line.startswith(shown)]
    assert any(record.get("request_id") == request_id for record in records)
    assert any(record.get("clearing_id") == day.clearing_id and "attempt" in record for record in records)
    assert site.key not in text
