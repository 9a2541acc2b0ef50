import signal
import socket

import psutil
import pytest

from benchmarks.generator import Size, generate
from gridclear.app.broker import Broker
from gridclear.app.settings import Settings
from tests.stack import PATIENCE_SECONDS, Stack, descendant, is_gone, wait_until
from tests.system.servers import Redis


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_message_wakes_a_worker_and_stopping_it_hands_the_job_back(
    tmp_path, postgres_url, redis_broker, postgres_queue, stop
):
    with Stack.on_servers(tmp_path, postgres_url, redis_broker, sweep_seconds=3600) as stack:
        worker = stack.worker()
        job_id = postgres_queue.add()
        Broker(Settings(broker_url=redis_broker.url, broker_key_prefix=redis_broker.key_prefix)).wake(job_id)
        solver = descendant("gridclear.worker.solver", worker.pid)
        solver.suspend()

        worker.send_signal(stop)
        assert worker.wait(PATIENCE_SECONDS) == 0
        job = postgres_queue.job(job_id)
        assert (job.state, job.attempts, is_gone(solver)) == ("queued", 0, True)


def test_a_solver_in_mid_solve_dies_with_its_worker(tmp_path, postgres_url, redis_broker, postgres_queue):
    (tmp_path / "slow.json").write_text(generate(Size()).model_dump_json())
    job_id = postgres_queue.add(tmp_path / "slow.json", method="textbook")
    with Stack.on_servers(tmp_path, postgres_url, redis_broker, lease_seconds=2, sweep_seconds=0.2) as stack:
        worker = stack.worker()
        solver = descendant("gridclear.worker.solver", worker.pid)
        wait_until(lambda: postgres_queue.job(job_id).progress, "the solve to begin")
        worker.kill()
        wait_until(lambda: is_gone(solver), "the orphaned solver to die")
        # Had it lived until its next message, it would have died of the broken pipe instead.
        assert "BrokenPipeError" not in worker.output


def test_waking_a_worker_while_redis_is_down_only_warns(caplog):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        Broker(Settings(broker_url=f"redis://127.0.0.1:{silent.getsockname()[1]}")).wake("some-job")
    assert "the job waits for the sweep" in caplog.text


def test_a_worker_hears_messages_again_after_redis_restarts(tmp_path, postgres_url, postgres_queue):
    with Stack(tmp_path, database_url=postgres_url, sweep_seconds=3600) as stack:
        redis = Redis(stack)
        stack.env["GRIDCLEAR_BROKER_URL"] = redis.url
        worker = stack.worker()
        redis.kill()
        redis.start()
        job_id = postgres_queue.add()
        Broker(Settings(broker_url=redis.url)).wake(job_id)
        assert postgres_queue.ended(job_id).state == "succeeded"

        redis.kill()
        assert worker.stop() == 0


def test_a_solver_past_its_memory_cap_fails_its_job_and_the_worker_goes_on(
    tmp_path, postgres_url, redis_broker, postgres_queue
):
    job_ids = [postgres_queue.add(), postgres_queue.add()]
    # The solver's libraries alone take more.
    with Stack.on_servers(tmp_path, postgres_url, redis_broker, solver_memory_mb=30) as stack:
        worker = stack.worker()
        for job in map(postgres_queue.ended, job_ids):
            assert (job.state, job.attempts) == ("failed", 3)
            assert "memory cap of 30 MB" in job.error
        assert psutil.Process(worker.pid).children() == []
        assert worker.stop() == 0
