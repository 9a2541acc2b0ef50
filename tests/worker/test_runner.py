"""The runner with a real solver process. Freezing that process stands in for a long solve."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from sqlalchemy.exc import OperationalError

from gridclear.app.formats.json_files import read_case
from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.bidding.imports import import_case
from gridclear.app.store.solving import clearings, jobs
from gridclear.worker.runner import Runner
from tests.markets import SIX_BUS
from tests.stack import PATIENCE_SECONDS, descendant, is_gone, wait_until

SIX_BUS_COST = 89_798.26


@pytest.fixture
def woken():
    return []


@pytest.fixture
def runner(queue, woken):
    return Runner(queue.settings, queue.database, woken.append)


@contextmanager
def frozen_solver(runner, job_id):
    """Start the job, and on leaving wait for the attempt to end."""
    with ThreadPoolExecutor(1) as pool:
        attempt = pool.submit(runner.run, job_id)
        try:
            solver = descendant("gridclear.worker.solver")
            solver.suspend()
            yield solver
            attempt.result(PATIENCE_SECONDS)
        except BaseException:
            runner.stopping.set()
            raise
    assert is_gone(solver)


def test_a_job_is_cleared_once_however_often_it_is_delivered(queue, runner):
    job_id = queue.add()
    with frozen_solver(runner, job_id) as solver:
        runner.run(job_id)
        solver.resume()
    runner.run(job_id)
    runner.run("a job that never was")

    job = queue.job(job_id)
    assert (job.state, job.attempts, queue.result_count()) == ("succeeded", 1, 1)
    assert job.summary["cost"] == pytest.approx(SIX_BUS_COST, abs=0.01)
    assert job.progress["round"] >= 1


def test_the_lease_is_renewed_while_the_solver_is_silent(queue, runner):
    job_id = queue.add()
    with frozen_solver(runner, job_id):
        first = queue.job(job_id).lease_ends_at
        wait_until(lambda: queue.job(job_id).lease_ends_at > first, "a renewal")
        runner.stopping.set()


@pytest.mark.parametrize("change", [{"state": "cancelled"}, {"token": 99}], ids=["cancelled", "taken over"])
def test_the_solver_is_killed_once_the_job_is_no_longer_the_runners(queue, runner, woken, change):
    job_id = queue.add()
    with frozen_solver(runner, job_id):
        queue.change(job_id, **change)
    assert (queue.job(job_id).state, queue.result_count(), woken) == (change.get("state", "running"), 0, [])


def test_a_runner_that_stops_hands_its_job_back_at_no_cost_of_an_attempt(queue, runner, woken):
    job_id = queue.add()
    with frozen_solver(runner, job_id):
        runner.stopping.set()
    job = queue.job(job_id)
    assert (job.state, job.attempts, woken) == ("queued", 0, [job_id])


def test_a_solver_that_keeps_crashing_fails_the_job_with_a_reason(queue, runner, woken):
    job_id = queue.add()
    for state in ("queued", "failed"):
        with frozen_solver(runner, job_id) as solver:
            solver.kill()
        assert queue.job(job_id).state == state
    assert "signal 9" in queue.job(job_id).error
    assert woken == [job_id]


def test_a_clearing_that_runs_out_of_time_is_not_tried_again(queue, runner):
    job_id = queue.add(time_limit_seconds=1e-6)
    runner.run(job_id)
    job = queue.job(job_id)
    assert (job.state, job.attempts) == ("failed", 1)
    assert "time" in job.error


def test_a_result_outlives_a_short_outage_of_the_database(queue, runner, monkeypatch):
    finish = jobs.finish

    def fail_once(*_):
        monkeypatch.setattr(jobs, "finish", finish)
        raise OperationalError("COMMIT", None, OSError("the server closed the connection"))

    monkeypatch.setattr(jobs, "finish", fail_once)
    job_id = queue.add()
    runner.run(job_id)
    assert (queue.job(job_id).state, queue.job(job_id).attempts) == ("succeeded", 1)


def test_a_clearing_starts_from_the_markets_last_result_that_has_a_schedule(queue):
    with queue.database.write() as tx:
        market = import_case(tx, ADMINISTRATOR, read_case(SIX_BUS))

    def cleared(**rules):
        with queue.database.write() as tx:
            job = clearings.start_clearing(tx, ADMINISTRATOR, market.id, clearings.NewClearing(rules=rules))
        Runner(queue.settings, queue.database, lambda _: None).run(job.id)
        with queue.database.read() as tx:
            return json.loads(clearings.result_json(tx, ADMINISTRATOR, job.id))

    first, infeasible, third = cleared(), cleared(bus_budget=3), cleared(bus_budget=0.8)
    assert (first["started_from"], infeasible["status"]) == (None, "infeasible")
    assert (third["started_from"], round(third["cost"], 2)) == (first["case_hash"], 88_663.35)
