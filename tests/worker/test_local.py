from tests.stack import Stack, descendant, is_gone, wait_until


def test_a_killed_embedded_service_leaves_no_process_and_finishes_its_job_when_started_again(tmp_path, queue):
    job_id = queue.add()
    with Stack(tmp_path) as stack:
        service = stack.start("serve", "--port", 0)
        solver, worker = (
            descendant("gridclear.worker.solver", service.pid),
            descendant("gridclear.worker.local", service.pid),
        )
        solver.suspend()
        service.kill()
        wait_until(lambda: is_gone(solver) and is_gone(worker), "the service's processes to die")

        stack.serve()
        assert (queue.ended(job_id).state, queue.result_count()) == ("succeeded", 1)


def test_the_embedded_service_replaces_a_worker_that_dies(tmp_path, queue):
    with Stack(tmp_path) as stack:
        service = stack.serve()
        worker = descendant("gridclear.worker.local", service.pid)
        worker.kill()
        wait_until(lambda: is_gone(worker), "the worker to die")
        assert queue.ended(queue.add()).state == "succeeded"
