import shutil
import signal
import socket

import pytest

from app.broker import Broker
from app.settings import Settings
from tests.markets import shared_file
from tests.stack import PATIENCE_SECONDS, Stack, descendant, free_port, is_gone, wait_until


def test_a_job_whose_message_was_lost_and_whose_worker_was_killed_still_finishes(
    tmp_path, postgres_url, redis_broker, postgres_queue
):
    job_id = postgres_queue.add()
    with Stack.on_servers(tmp_path, postgres_url, redis_broker, lease_seconds=2, sweep_seconds=0.2) as stack:
        first = stack.worker()
        solver = descendant("worker.solver", first.pid)
        first.kill()
        wait_until(lambda: is_gone(solver), "the orphaned solver to die")

        second = stack.worker()
        job = postgres_queue.ended(job_id)
        assert (job.state, job.attempts, postgres_queue.result_count()) == ("succeeded", 2, 1)
        assert second.stop() == 0


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_message_wakes_a_worker_and_stopping_it_hands_the_job_back(
    tmp_path, postgres_url, redis_broker, postgres_queue, stop
):
    with Stack.on_servers(tmp_path, postgres_url, redis_broker, sweep_seconds=3600) as stack:
        worker = stack.worker()
        job_id = postgres_queue.add()
        Broker(Settings(broker_url=redis_broker.url, broker_key_prefix=redis_broker.key_prefix)).wake(job_id)
        solver = descendant("worker.solver", worker.pid)
        solver.suspend()

        worker.send_signal(stop)
        assert worker.wait(PATIENCE_SECONDS) == 0
        job = postgres_queue.job(job_id)
        assert (job.state, job.attempts, is_gone(solver)) == ("queued", 0, True)


def test_a_solver_in_mid_solve_dies_with_its_worker(tmp_path, postgres_url, redis_broker, postgres_queue):
    job_id = postgres_queue.add(shared_file("cases/ieee-118.json"), method="textbook")
    with Stack.on_servers(tmp_path, postgres_url, redis_broker, lease_seconds=2, sweep_seconds=0.2) as stack:
        worker = stack.worker()
        solver = descendant("worker.solver", worker.pid)
        wait_until(lambda: postgres_queue.job(job_id).progress, "the solve to begin")
        worker.kill()
        wait_until(lambda: is_gone(solver), "the orphaned solver to die")
        # Had it lived until its next message, it would have died of the broken pipe instead.
        assert "BrokenPipeError" not in worker.output


def test_waking_a_worker_while_redis_is_down_only_warns(caplog):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        Broker(Settings(broker_url=f"redis://127.0.0.1:{silent.getsockname()[1]}")).wake("some-job")
    assert "some-job waits for the sweep" in caplog.text


@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")
def test_a_job_queued_while_redis_is_down_runs_once_it_is_back(tmp_path, postgres_url, postgres_queue):
    port = free_port()
    servers = {"database_url": postgres_url, "broker_url": f"redis://127.0.0.1:{port}"}
    with Stack(tmp_path, **servers, lease_seconds=2, sweep_seconds=0.2) as stack:

        def start_redis():
            return stack.start("--bind", "127.0.0.1", "--port", port, "--save", "", program=["redis-server"])

        redis = start_redis()
        worker = stack.worker()
        redis.stop()
        job_id = postgres_queue.add()
        worker.wait_for("waits for the sweep")
        start_redis()
        assert postgres_queue.ended(job_id).state == "succeeded"
