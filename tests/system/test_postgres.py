"""PostgreSQL as it is met in the field: behind proxies, in a failover, and with others' defaults."""

import sqlite3
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import count

import psycopg
import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from gridclear.app.cli.main import cli
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import OUTAGES, Database, allow_bulk_work, bulk_load
from tests.api.conftest import Service
from tests.stack import Stack, wait_until
from tests.system.relay import Relay
from tests.system.servers import PgBouncer, Postgres

READY, LIVE = "http://testserver/health/ready", "http://testserver/health/live"
BID = {"id": "D", "participant": "owner-D", "bus": "b", "demand_mw": 90}
_numbers = count(1)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("postgres")) as stack:
        yield stack


@pytest.fixture(scope="module")
def postgres(stack):
    return Postgres(stack)


@pytest.fixture(scope="module")
def bouncer(stack, postgres):
    return PgBouncer(stack, postgres)


@pytest.fixture
def name(postgres):
    """Of a new database."""
    name = f"db{next(_numbers)}"
    postgres.sql(f"CREATE DATABASE {name}")
    return name


@pytest.fixture
def relay(postgres):
    with ExitStack() as stack:
        yield Relay(stack, postgres.port)


@pytest.fixture
def serve(name):
    """Starts the API on that database, by way of a server, a relay or a pooler."""
    with ExitStack() as stack:

        def start(way, **settings):
            service = Service(url(way, name), **settings)
            stack.callback(service.database.close)
            return service

        yield start


def url(way, name):
    return f"postgresql://postgres@127.0.0.1:{way.port}/{name}"


def test_while_the_database_is_silent_requests_and_readiness_fail_and_then_they_recover(serve, relay):
    service = serve(relay, database_timeout_seconds=1)
    relay.swallows_new = True
    relay.silence()
    with ThreadPoolExecutor(30) as pool:
        answers = list(pool.map(service.operator.get, ["/markets"] * 29 + [READY]))
    assert {(answer.status_code, answer.headers["Retry-After"]) for answer in answers} == {(503, "2")}
    assert service.operator.get(LIVE).status_code == 200
    relay.swallows_new = False
    wait_until(lambda: service.operator.get(READY).is_success, "readiness")
    assert service.operator.get("/markets").status_code == 200


def test_readiness_fails_while_only_submissions_are_stuck_and_the_next_silence_frees_them(
    serve, postgres, relay, monkeypatch, caplog
):
    monkeypatch.setattr("gridclear.app.store.sql.postgres.BRIEF_SECONDS", 1)
    monkeypatch.setattr("gridclear.app.api.routes.monitoring.BRIEF_SECONDS", 1)
    service = serve(relay, database_timeout_seconds=120)
    service.load()
    firm = service.participant("owner-D")
    # A statement that has run five times on a connection is prepared, and its text is not sent again.
    service.database.close()
    relay.trigger = b"pg_advisory_xact_lock_shared"
    with ThreadPoolExecutor(4) as pool:
        # With a condition, each has a transaction of its own.
        put = partial(firm.put, "/markets/m/bids/D", json=BID, headers={"If-Match": "*"})
        stuck = [pool.submit(put) for _ in range(4)]
        cut_off = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory'"
        wait_until(lambda: len(postgres.sql(cut_off)) == 4, "all four to be cut off")
        assert service.operator.get(READY).status_code == 503
        assert service.operator.get("/markets").status_code == 200
        relay.trigger = None
        relay.silence()
        wait_until(lambda: service.operator.get(READY).is_success, "readiness", pause_seconds=0.2)
        assert [one.result().status_code for one in stuck] == [503] * 4
    assert "121 s" not in caplog.text
    assert firm.put("/markets/m/bids/D", json=BID).json()["revision"] == 2


def test_a_submission_cut_off_with_its_lock_does_not_keep_the_gate_open(serve, relay):
    service = serve(relay, database_timeout_seconds=1)
    service.load()
    firm = service.participant("owner-D")
    service.database.close()
    relay.trigger = b"INSERT INTO revisions"
    assert firm.put("/markets/m/bids/D", json=BID).status_code == 503
    relay.trigger = None
    wait_until(lambda: service.operator.post("/markets/m/close").is_success, "the gate to close")
    assert firm.get("/markets/m/bids/D").json()["revision"] == 1


@pytest.mark.parametrize("step", [b"COPY", b"COMMIT\0"])
def test_a_load_and_a_commit_have_deadlines_too(serve, relay, step, monkeypatch):
    monkeypatch.setattr(allow_bulk_work, "__defaults__", (1,))
    database = serve(relay, database_timeout_seconds=1).database
    relay.trigger = step
    with (
        pytest.raises(OUTAGES, match="has not answered" if b"COMMIT" in step else "closed"),
        database.write() as tx,
    ):
        bulk_load(tx, tables.participants, [("p", None, "2030-01-01")])


def test_only_bulk_work_may_outlast_the_timeout(postgres):
    slow = sa.select(sa.func.pg_sleep(1.2), 1)
    with closing(Database(postgres.url, 1)) as database:
        with database.write() as tx:
            allow_bulk_work(tx)
            assert tx.execute(slow).one()[1] == 1
        with pytest.raises(OUTAGES, match="statement timeout"), database.write() as tx:
            tx.execute(slow)


def test_an_idle_connection_that_the_server_closed_does_not_cut_long_work_short(postgres, name, monkeypatch):
    monkeypatch.setattr("gridclear.app.store.sql.postgres.BRIEF_SECONDS", 1)
    database = Database(url(postgres, name))
    with closing(database), ThreadPoolExecutor(1) as pool, database.write() as tx:
        with database.read() as idle:
            pid = idle.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        postgres.sql(f"SELECT pg_terminate_backend({pid})")
        long_work = pool.submit(tx.exec_driver_sql, "SELECT 7, pg_sleep(1.5)")
        asleep = f"SELECT 1 FROM pg_stat_activity WHERE datname = '{name}' AND wait_event = 'PgSleep'"
        wait_until(lambda: long_work.done() or postgres.sql(asleep), "the work to begin")
        # A connection that has only just been used is not checked.
        time.sleep(0.1)
        with database.read() as fresh:
            assert fresh.exec_driver_sql("SELECT pg_backend_pid()").scalar() != pid
        assert long_work.result().scalar() == 7


#: The command, with less time for running requests to end.
HASTY = """
from gridclear.app.cli.main import main
from gridclear.app.server import service
service._DRAIN_SECONDS /= 20
main()
"""


def test_sigterm_ends_serve_while_a_request_waits_for_a_silent_database(
    tmp_path, serve, postgres, relay, name
):
    key = serve(postgres).operator.headers["Authorization"].split()[1]
    settings = {"database_url": url(relay, name), "database_timeout_seconds": 3600}
    # With a broker it starts no worker of its own. Nothing here sends a message.
    with Stack(tmp_path, **settings, broker_url=f"redis://127.0.0.1:{relay.port}") as stack:
        server = stack.serve(program=[sys.executable, "-P", "-c", HASTY])
        waiting = "SELECT 1 FROM pg_stat_activity WHERE query LIKE 'INSERT INTO part%'"
        relay.trigger = b"INSERT INTO participants"
        with ThreadPoolExecutor(1) as pool:
            pool.submit(stack.client(key).post, "/v1/participants", json={"id": "p"})
            wait_until(lambda: postgres.sql(waiting), "the request to be cut off")
            assert server.stop() == 0


def test_a_read_only_server_gives_503_and_the_first_write_after_it_succeeds(serve, postgres, name):
    service = serve(postgres)
    postgres.sql(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    service.database.close()
    refused = service.operator.post("/participants", json={"id": "p"})
    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "2")
    assert "read-only" in service.operator.get(READY).json()["detail"]
    assert service.operator.get("/markets").status_code == 200
    postgres.sql(f"ALTER DATABASE {name} RESET default_transaction_read_only")
    assert service.operator.post("/participants", json={"id": "p"}).status_code == 201
    assert service.operator.get(READY).status_code == 200


def test_a_market_is_traded_cleared_and_published_behind_pgbouncer_in_transaction_mode(serve, bouncer):
    service = serve(bouncer)
    service.load()
    firm = service.participant("owner-D")
    with ThreadPoolExecutor(6) as pool:
        sent = pool.map(lambda _: firm.put("/markets/m/bids/D", json=BID).json()["revision"], range(40))
    assert sorted(sent) == list(range(2, 42))
    service.publish()
    assert [row["lmp"] for row in firm.get("/markets/m/prices?bus=b").json()["items"]] == [50, 50]


@pytest.mark.parametrize("way", ["postgres", "bouncer"])
def test_times_and_text_read_back_whatever_the_servers_defaults(request, serve, postgres, name, way):
    defaults = "DateStyle = 'SQL, DMY'", "TimeZone = 'Asia/Kathmandu'", "client_encoding = 'LATIN1'"
    for default in (*defaults, "default_transaction_isolation = 'serializable'", "bytea_output = 'escape'"):
        postgres.sql(f"ALTER DATABASE {name} SET {default}")
    service = serve(request.getfixturevalue(way))
    assert service.load()["start"] == "2030-01-01T05:00:00Z"
    assert service.publish()["version"] == 1
    service.post("/participants", {"id": "東京"})
    assert "東京" in service.operator.get("/participants").text


def test_numbers_are_never_rounded_by_a_servers_default(postgres, bouncer, name):
    postgres.sql(f"ALTER DATABASE {name} SET extra_float_digits = 0")
    with closing(Database(url(postgres, name))) as database, database.read() as tx:
        assert tx.exec_driver_sql("SELECT 0.1::float8 + 0.2::float8").scalar() == 0.1 + 0.2
    assert "extra_float_digits is 0" in refusal("migrate", url(bouncer, name))


def refusal(subcommand, database_url):
    done = CliRunner().invoke(cli, [subcommand], env={"GRIDCLEAR_DATABASE_URL": database_url})
    assert isinstance(done.exception, SystemExit) and done.exit_code, done.exception
    return " ".join(done.output.split())


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_that_is_not_in_utf8_is_refused_by_name(postgres, encoding):
    postgres.sql(f"CREATE DATABASE {encoding} ENCODING {encoding} TEMPLATE template0")
    for subcommand in ("migrate", "keys"):
        assert f"encoding is {encoding}" in refusal(subcommand, url(postgres, encoding.lower()))
    with psycopg.connect(url(postgres, encoding.lower())) as connection:
        assert connection.execute("SELECT to_regclass('keys')").fetchone() == (None,)


def test_an_old_sqlite_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    assert "SQLite 3.34.1, and gridclear needs 3.35" in refusal("migrate", f"sqlite:///{tmp_path}/old.db")
