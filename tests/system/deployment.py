"""A whole deployment for tests to harm, and the promise that must hold afterwards."""

import json
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from itertools import count

import psutil
import pytest

from tests.markets import PAPER_RUNS, SIX_BUS, load
from tests.stack import Stack, free_port, wait_until
from tests.system.operations import finished, ok
from tests.system.servers import Postgres, Redis

QUICK = {"lease_seconds": 3, "sweep_seconds": 0.3}
_numbers = count(1)


class Deployment(Stack):
    """PostgreSQL, Redis, the API and two workers."""

    def open(self, api_processes=1, prepare=None):
        self.postgres, self.redis = Postgres(self), Redis(self)
        if prepare:
            self.postgres.sql(prepare)
        self.env |= {"GRIDCLEAR_DATABASE_URL": self.postgres.url, "GRIDCLEAR_BROKER_URL": self.redis.url}
        self.run("migrate")
        self._serve = "serve", "--port", free_port(), "--workers", api_processes
        self.api, self.workers = self.start(*self._serve), []
        self.key = self.operator_key()
        self.mend()
        self.operator = self.client(self.key)
        return self

    def mend(self):
        """Start whatever is not running."""
        for server in (self.postgres, self.redis):
            if server.process.poll() is not None:
                server.start()
        if self.api.poll() is not None:
            self.api = self.start(*self._serve)
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        self.workers += [self.start("worker") for _ in range(2 - len(self.workers))]
        self.url = self.api.wait_for(r"Serving on (http://\S+)")[1]
        for worker in self.workers:
            psutil.Process(worker.pid).resume()
            worker.wait_for("ready for jobs")

    def worker_of(self, solver):
        return next(worker for worker in self.workers if worker.pid == solver.ppid())


class SixBusDay:
    """A closed market that reaches the paper's cost only if a participant's acknowledged bid is in it."""

    def __init__(self, stack, operator):
        case = load(SIX_BUS)
        bid, self.id = case["bids"][0], f"day-{next(_numbers)}"
        self.path, self.operator = f"/v1/markets/{self.id}", operator
        draft = case | {"bids": [bid | {"demand_mw": 1}, *case["bids"][1:]]}
        ok(operator.post("/v1/markets/import", params={"id": self.id}, json=draft))
        key = ok(operator.post("/v1/keys", json={"role": "participant", "participant": bid["participant"]}))
        ok(stack.client(key["secret"]).put(f"{self.path}/bids/{bid['id']}", json=bid))
        ok(operator.post(f"{self.path}/close"))

    def clear(self, **request):
        self.clearing_id = ok(self.operator.post(f"{self.path}/clearings", **request))["id"]
        self.clearing = f"/v1/clearings/{self.clearing_id}"
        return self

    def state(self):
        return ok(self.operator.get(self.clearing))

    def solver(self, below=None):
        """This clearing's solver, once there is one."""

        def find():
            for child in psutil.Process(below).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    if (
                        child.cmdline()[-2:] == ["gridclear.worker.solver", self.clearing_id]
                        and child.is_running()
                    ):
                        return child if child.status() != psutil.STATUS_ZOMBIE else None
            return None

        return wait_until(find, "the solver")

    def held_in_mid_solve(self):
        """The solver, suspended after its first progress. It runs only in short steps, so it cannot end."""
        solver = self.solver()
        solver.suspend()
        while not self.state()["progress"]:
            solver.resume()
            with suppress(psutil.TimeoutExpired):
                solver.wait(0.03)
            solver.suspend()
        return solver

    def wait_for_end(self, worker):
        """What the worker logs when its attempt at this clearing ends."""
        return json.loads(worker.wait_for(rf'.*attempt \d ended.*"{self.clearing_id}".*\n')[0])["message"]

    def assert_settled_once(self, sql):
        """The clearing finishes by itself, with every submission, one result and one set of statements."""
        clearing = finished(self.operator, self.clearing)
        assert clearing["summary"]["cost"] == pytest.approx(PAPER_RUNS[0]["cost"], abs=0.01)
        assert ok(self.operator.get(f"{self.path}/clearings"))["items"] == [clearing]
        owned = "SELECT result FROM jobs WHERE result IS NOT NULL"
        assert sql(f"SELECT id FROM results WHERE id NOT IN ({owned})") == []
        for table in ("prices", "awards", "flows", "entries"):
            assert sql(f"SELECT result FROM {table} WHERE result NOT IN ({owned})") == []

        ok(self.operator.post(f"{self.clearing}/publish"))
        due = Counter()
        for entry in ok(self.operator.get(f"{self.clearing}/result"))["settlement"]["entries"]:
            due[entry["participant"]] += Decimal(entry["amount"])
        feed = ok(self.operator.get("/v1/statements", params={"limit": 10_000}))["items"]
        issued = [
            (head["participant"], Decimal(head["difference"])) for head in feed if head["market"] == self.id
        ]
        assert sorted(issued) == sorted(due.items())
        assert len(ok(self.operator.get(f"{self.path}/prices", params={"limit": 1000}))["items"]) == 6 * 24
        return clearing
