"""Coming back from the loss of the whole service: from its own data, and from a backup."""

import re
import sqlite3
from contextlib import closing

import psutil
import pytest

from tests.markets import ROOT
from tests.stack import Stack, is_gone, wait_until
from tests.system.deployment import QUICK, SixBusDay
from tests.system.operations import clearing_at_closure, finished, ok
from tests.system.servers import Postgres, program

MANUAL = (ROOT / "docs/reference/deployment.md").read_text()


def sqlite_in(folder):
    def sql(statement):
        with closing(sqlite3.connect(folder / "gridclear.db")) as connection:
            return connection.execute(statement).fetchall()

    return sql


def cut_the_power(service):
    """No process gets to see another die, so none can hand its job back."""
    processes = [psutil.Process(service.pid), *psutil.Process(service.pid).children(recursive=True)]
    for step in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            step(process)
    wait_until(lambda: all(map(is_gone, processes)), "the service to die")


def follow_the_manual(stack, lead):
    """Run the commands under the paragraph that begins with these words."""
    commands = re.search(rf"^{lead}.*?\n\n((?:    [^\n]*\n)+)", MANUAL, re.MULTILINE | re.DOTALL)[1]
    stack.run("-ec", commands, program=["sh"])


def test_the_embedded_service_killed_in_mid_solve_settles_once_when_started_again(tmp_path):
    with Stack(tmp_path, **QUICK) as stack:
        key, service = stack.operator_key(), stack.serve()
        day = SixBusDay(stack, stack.client(key)).clear()
        day.held_in_mid_solve()
        cut_the_power(service)

        stack.serve()
        operator = day.operator = stack.client(key)
        assert day.assert_settled_once(sqlite_in(tmp_path / "gridclear-data"))["attempts"] == 2

        # It also clears a market at closure.
        new = {"id": "next", "delivery_date": "2099-06-01", "time_zone": "UTC", "clear_on_close": {}}
        ok(operator.post("/v1/markets", json=new | {"network": ok(operator.get(day.path))["network"]}))
        offer = ok(operator.get(f"{day.path}/offers/G3"))["item"]
        owner = ok(
            operator.post("/v1/keys", json={"role": "participant", "participant": offer["participant"]})
        )
        ok(stack.client(owner["secret"]).put("/v1/markets/next/offers/G3", json=offer))
        ok(operator.post("/v1/markets/next/close"))
        finished(operator, clearing_at_closure(operator, "next"))


@pytest.mark.parametrize("kind", ["SQLite", "PostgreSQL"])
def test_the_manuals_backup_of_a_running_service_restores_its_statements_and_its_jobs(tmp_path, kind):
    with Stack(tmp_path, **QUICK, data_dir=tmp_path / "old data") as stack:
        if kind == "SQLite":
            program("sqlite3")
            sql = sqlite_in(tmp_path / "old data")
        else:
            server = Postgres(stack)
            stack.env["GRIDCLEAR_DATABASE_URL"], sql = server.url, server.sql
            stack.run("migrate")
        key, service = stack.operator_key(), stack.serve()
        operator = stack.client(key)
        paid = SixBusDay(stack, operator).clear()
        paid.assert_settled_once(sql)
        pages = "/v1/statements", f"{paid.path}/statements/genco-1", f"{paid.path}/revisions"
        before = [ok(operator.get(page)) for page in pages]
        running = SixBusDay(stack, operator).clear()
        running.solver().suspend()

        follow_the_manual(stack, f"To back up {kind}")
        cut_the_power(service)
        if kind == "SQLite":
            stack.env["GRIDCLEAR_DATA_DIR"], sql = (
                str(tmp_path / "new data"),
                sqlite_in(tmp_path / "new data"),
            )
        else:
            server.crash()
            server = Postgres(stack)
            stack.env["GRIDCLEAR_DATABASE_URL"], sql = server.url, server.sql
        follow_the_manual(stack, f"To restore {kind}")

        stack.serve()
        running.operator = stack.client(key)
        assert [ok(running.operator.get(page)) for page in pages] == before
        running.assert_settled_once(sql)
