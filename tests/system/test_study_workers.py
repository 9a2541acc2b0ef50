from tests.markets import SIX_BUS, load
from tests.stack import Stack, descendant, wait_until


def test_two_workers_share_a_studys_variants(tmp_path, postgres_url, redis_broker):
    variants = [{"name": str(budget), "rules": {"bus_budget": budget}} for budget in (0.8, 0.5)]
    # With no sweep, only each variant's own message can start it.
    with Stack.on_servers(tmp_path, postgres_url, redis_broker, sweep_seconds=3600) as stack:
        stack.run("migrate")
        workers = [stack.worker(), stack.worker()]
        stack.serve()
        operator = stack.client(stack.operator_key())
        answer = operator.post("/v1/studies", json={"case": load(SIX_BUS), "variants": variants})
        path = answer.raise_for_status().headers["Location"]

        # Holding the solvers still shows both variants running at once, however fast the machine is.
        solvers = []
        for worker in workers:
            solvers.append(descendant("gridclear.worker.solver", worker.pid))
            solvers[-1].suspend()
        assert [variant["state"] for variant in operator.get(path).json()["variants"]] == ["running"] * 2
        for solver in solvers:
            solver.resume()

        wait_until(lambda: operator.get(path).json()["state"] == "finished", "the study", pause_seconds=0.2)
        rows = operator.get(f"{path}/table").json()["rows"]
        assert [round(row["cost"], 2) for row in rows] == [88_663.35, 87_975.61]
        assert [worker.output.count("attempt 1 began") for worker in workers] == [1, 1]
