"""A throw-away service for the load benchmark: a new PostgreSQL database, and `gridclear serve`."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import psutil
import psycopg
import sqlalchemy as sa

from gridclear.app.processes import python_module
from gridclear.app.store.sql.database import Database, new_id
from gridclear.app.store.sql.schema import migrate

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Service:
    database: Database
    port: int
    processes: list[psutil.Process]

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/v1"

    def cpu_seconds(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self.processes)

    def rss_mb(self) -> float:
        return sum(process.memory_info().rss for process in self.processes) / 2**20


@contextmanager
def new_service(postgres_url: str, workers: int) -> Iterator[Service]:
    with _new_database(postgres_url) as url, closing(Database(url)) as database:
        migrate(database)
        # The service runs with its default settings, whatever this shell has set.
        environment = {
            name: text for name, text in os.environ.items() if not name.upper().startswith("GRIDCLEAR_")
        }
        environment |= {"GRIDCLEAR_DATABASE_URL": url, "PYTHONUNBUFFERED": "1"}
        command = [*python_module("gridclear.app.cli"), "serve", "--port", "0", "--workers", str(workers)]
        with (
            tempfile.TemporaryFile("w+") as log,
            subprocess.Popen(
                command, env=environment, stdout=subprocess.PIPE, stderr=log, text=True
            ) as server,
        ):
            try:
                for line in server.stdout or ():
                    if found := re.search(r"Serving on \S+:([0-9]+)", line):
                        break
                else:
                    log.seek(0)
                    raise RuntimeError(f"the service did not start:\n{log.read()}")
                parent = psutil.Process(server.pid)
                yield Service(database, int(found[1]), [parent, *parent.children(recursive=True)])
            finally:
                server.terminate()


@contextmanager
def _new_database(postgres_url: str) -> Iterator[str]:
    address, name = sa.make_url(postgres_url).set(drivername="postgresql"), f"gridclear_load_{new_id()}"
    with psycopg.connect(address.render_as_string(False), autocommit=True, connect_timeout=5) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield address.set(database=name).render_as_string(False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
