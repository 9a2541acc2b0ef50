"""The servers that tests may use, and the rule that only tests of outside data may skip in CI."""

import os
import uuid
from dataclasses import dataclass
from itertools import groupby

import pytest

POSTGRES_SERVER = os.environ.get(
    "GRIDCLEAR_TEST_DATABASE_URL", "postgresql://postgres@127.0.0.1:5432/postgres"
)
REDIS_SERVER = os.environ.get("GRIDCLEAR_TEST_BROKER_URL", "redis://127.0.0.1:6379/0")
NO_OUTSIDE_DATA = "outside data is absent"


@dataclass(frozen=True)
class Broker:
    """A corner of a Redis server that others may be using: all of a test's keys begin with `key_prefix`."""

    url: str
    key_prefix: str


@pytest.fixture(scope="session", autouse=True)
def _no_outside_settings():
    """A developer's own GRIDCLEAR_DATABASE_URL must never be what a test migrates or writes to."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.upper().startswith("GRIDCLEAR_") and not name.upper().startswith("GRIDCLEAR_TEST_"):
                patch.delenv(name)
        yield


@pytest.fixture
def postgres_url():
    """The URL of a new, empty PostgreSQL database, which is dropped afterwards."""
    import psycopg
    from sqlalchemy import make_url

    server = make_url(POSTGRES_SERVER).set(drivername="postgresql")

    def connect():
        return psycopg.connect(server.render_as_string(False), autocommit=True, connect_timeout=5)

    name = f"gridclear_test_{uuid.uuid4().hex}"
    try:
        connection = connect()
    except psycopg.OperationalError as error:
        cause = str(error).splitlines()[0]
        pytest.skip(f"no PostgreSQL at {server}; start one or set GRIDCLEAR_TEST_DATABASE_URL ({cause})")
    with connection:
        connection.execute(f"CREATE DATABASE {name}")
    yield server.set(drivername="postgresql+psycopg", database=name).render_as_string(False)
    with connect() as connection:
        connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def redis_broker():
    """A `Broker` with a new key prefix. Only its own keys are deleted afterwards."""
    import redis

    with redis.Redis.from_url(REDIS_SERVER, socket_connect_timeout=5) as client:
        try:
            client.ping()
        except redis.RedisError as error:
            pytest.skip(f"no Redis; start one or set GRIDCLEAR_TEST_BROKER_URL ({error})")
        broker = Broker(REDIS_SERVER, f"gridclear-test-{uuid.uuid4().hex}:")
        yield broker
        for key in client.scan_iter(f"{broker.key_prefix}*"):
            client.delete(key)


def pytest_collection_modifyitems(items):
    """Tests of whole systems mostly wait. Spread among the others, they leave no core idle at the end."""
    files = [list(tests) for _, tests in groupby(items, key=lambda item: item.path)]
    waiting = [tests for tests in files if tests[0].path.parent.name == "system"]
    busy = sorted((tests for tests in files if tests not in waiting), key=len, reverse=True)
    for k, tests in enumerate(waiting):
        busy.insert(3 * k, tests)
    items[:] = [item for tests in busy for item in tests]


def _fail_a_skip_in_ci(report):
    if (
        report.skipped
        and not hasattr(report, "wasxfail")
        and NO_OUTSIDE_DATA not in report.longrepr[2]
        and os.environ.get("CI", "").lower() in ("true", "1")
    ):
        report.outcome = "failed"
        report.longrepr = f"Only tests of outside data may skip in CI. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))
