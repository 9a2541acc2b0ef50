import socket
import sys
from contextlib import closing

import pytest

from gridclear.app.settings import Settings
from gridclear.app.store.credentials.keys import authenticate
from gridclear.app.store.sql.database import Database
from gridclear.app.store.sql.schema import migrate
from tests.stack import Stack


@pytest.fixture
def taken_port():
    """A port of our own that accepts no connection."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def role_of(secret, **settings):
    with closing(Database.from_settings(Settings(**settings))) as database:
        return authenticate(database, secret).role


def test_help_loads_no_heavy_library(tmp_path):
    done = Stack(tmp_path).run(
        "--help", program=[sys.executable, "-X", "importtime", "-m", "gridclear.app.cli"]
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"celery", "fastapi", "highspy", "httpx", "numpy", "pydantic", "pyomo", "sqlalchemy"}


def test_keys_prints_a_new_operator_key_and_nothing_else_on_standard_output(gridclear, tmp_path):
    first, second = (gridclear("keys", data_dir="a folder?").stdout.strip() for _ in range(2))
    assert first != second
    assert role_of(first, data_dir=tmp_path / "a folder?") == "operator"


def test_a_shared_database_is_changed_by_migrate_alone(gridclear, tmp_path, postgres_url, redis_broker):
    for command in (["keys"], ["serve", "--port", 0], ["worker"]):
        done = Stack.on_servers(tmp_path, postgres_url, redis_broker).run(*command, check=False)
        assert done.returncode == 1
        assert "run `gridclear migrate`" in done.stderr

    assert [gridclear("migrate", database_url=postgres_url).exit_code for _ in range(2)] == [0, 0]
    key = gridclear("keys", database_url=postgres_url).stdout.strip()
    assert role_of(key, database_url=postgres_url) == "operator"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("database_url", "mysql://me:hunter2@127.0.0.1/db"),
        ("database_url", "postgresql://me:hunter2@127.0.0.1:port/db"),
        ("broker_url", "amqp://me:hunter2@127.0.0.1"),
        ("broker_url", "redis://:hunter2/x@127.0.0.1"),
        ("lease_seconds", "soon"),
    ],
)
def test_a_bad_setting_exits_2_and_is_named_without_its_password(gridclear, name, value):
    done = gridclear("migrate", **{name: value})
    assert done.exit_code == 2
    assert f"GRIDCLEAR_{name.upper()}: " in done.stderr
    assert "hunter2" not in done.output


def test_a_database_that_is_down_exits_1_and_is_named_without_its_password(gridclear, taken_port):
    done = gridclear("migrate", database_url=f"postgresql://me:hunter2@127.0.0.1:{taken_port}/db")
    assert done.exit_code == 1
    assert f"cannot use the database postgresql://me:***@127.0.0.1:{taken_port}/db" in done.stderr
    assert "hunter2" not in done.output


def test_a_data_folder_that_cannot_be_made_is_named(gridclear, tmp_path):
    (tmp_path / "file").touch()
    done = gridclear("keys", data_dir="file/data")
    assert done.exit_code == 1
    assert "GRIDCLEAR_DATA_DIR: cannot make the folder" in done.stderr


def test_a_worker_with_no_servers_names_the_settings_it_needs(gridclear):
    done = gridclear("worker")
    assert done.exit_code == 2
    assert "set GRIDCLEAR_DATABASE_URL and GRIDCLEAR_BROKER_URL" in done.stderr


@pytest.mark.parametrize("command", ["serve", "demo"])
def test_a_port_in_use_is_named(tmp_path, taken_port, command):
    done = Stack(tmp_path).run(command, "--port", taken_port, check=False)
    assert done.returncode == 1
    assert f"cannot listen on 127.0.0.1 port {taken_port}: Address already in use" in done.stderr


def test_no_command_starts_on_a_database_from_a_newer_release(tmp_path, postgres_url, redis_broker):
    for settings in (Settings(database_url=postgres_url), Settings(data_dir=tmp_path / "gridclear-data")):
        with closing(Database.from_settings(settings)) as database:
            migrate(database)
            with database.write() as tx:
                tx.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    shared, serve = Stack.on_servers(tmp_path, postgres_url, redis_broker), ["serve", "--port", 0]
    for stack, command in ((shared, serve), (shared, ["worker"]), (Stack(tmp_path), serve)):
        done = stack.run(*command, check=False)
        assert done.returncode == 1
        assert "from a newer release" in done.stderr


def test_several_api_processes_need_postgresql(tmp_path):
    done = Stack(tmp_path).run("serve", "--port", 0, "--workers", 2, check=False)
    assert done.returncode == 2
    assert "--workers above 1 needs PostgreSQL" in done.stderr
