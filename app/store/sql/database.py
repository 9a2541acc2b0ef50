"""Transactions, locks and the clock, alike on SQLite and PostgreSQL."""

import hashlib
import math
import secrets
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.pool import ConnectionPoolEntry

from gridclear.app.settings import Settings
from gridclear.app.store.sql.tables import UtcTime

_TRUSTED_SECONDS = 0.1
_SQLITE_WAIT_SECONDS = 60

#: The database's clock at this moment, not at the start of the transaction.
CLOCK = sa.func.clock_timestamp(type_=UtcTime)

# Building a statement costs more than running it, so those on a submission's path are built once.
_NOW = sa.select(CLOCK)
_LOCK = sa.select(sa.func.pg_advisory_xact_lock(sa.bindparam("number", type_=sa.BigInteger)))
_SHARE = sa.select(sa.func.pg_advisory_xact_lock_shared(sa.bindparam("number", type_=sa.BigInteger)))


class Database:
    def __init__(self, url: str | sa.URL) -> None:
        address = sa.make_url(url)
        if address.get_backend_name() == "sqlite":
            Path(address.database or ".").parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            options = {"timeout": _SQLITE_WAIT_SECONDS, "isolation_level": None}
            self.engine = sa.create_engine(address, connect_args=options, hide_parameters=True)
            sa.event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            self.engine = sa.create_engine(
                address.set(drivername="postgresql+psycopg"),
                connect_args={} if "connect_timeout" in address.query else {"connect_timeout": 5},
                # `write` begins its own transaction, and a read saves two round trips.
                isolation_level="AUTOCOMMIT",
                pool_use_lifo=True,
                # An overflow connection is closed after one use, which in a rush costs more than waiting.
                pool_size=15,
                max_overflow=0,
                hide_parameters=True,
            )
            sa.event.listen(self.engine, "checkin", _note_rest)
            sa.event.listen(self.engine, "checkout", self._ping_if_rested)

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        file = settings.data_dir.expanduser().resolve() / "gridclear.db"
        return cls(settings.database_url or sa.URL.create("sqlite", database=str(file)))

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """For queries alone. On PostgreSQL each sees what was committed when it began."""
        with self.engine.begin() as tx:
            if not is_postgres(tx):
                tx.exec_driver_sql("BEGIN")
            yield tx

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that commits when the block ends, and rolls back if it raises."""
        with self.engine.begin() as tx:
            # Whoever waited for a lock must see what its holder committed.
            tx.exec_driver_sql(
                "BEGIN ISOLATION LEVEL READ COMMITTED" if is_postgres(tx) else "BEGIN IMMEDIATE"
            )
            yield tx

    def write_if_free(self, statement: sa.Executable) -> None:
        """For a change that may be lost, and must not make a reader wait for a writer."""
        with suppress(sa.exc.DBAPIError), self.engine.begin() as tx:
            if is_postgres(tx):
                tx.exec_driver_sql("BEGIN")
                tx.exec_driver_sql("SET LOCAL lock_timeout = '10ms'")
                tx.execute(statement)
                return
            tx.exec_driver_sql("PRAGMA busy_timeout = 10")
            try:
                tx.execute(statement)
            finally:
                tx.exec_driver_sql(f"PRAGMA busy_timeout = {1000 * _SQLITE_WAIT_SECONDS}")

    def close(self) -> None:
        self.engine.dispose()

    def _ping_if_rested(self, connection: Any, entry: ConnectionPoolEntry, _: object) -> None:
        """Replace a connection that died in the pool. One that was just used is spared the round trip."""
        if time.monotonic() - entry.info.get("rests_since", math.inf) > _TRUSTED_SECONDS:
            try:
                self.engine.dialect.do_ping(connection)
            except self.engine.dialect.loaded_dbapi.Error as error:
                raise sa.exc.InvalidatePoolError from error


def _note_rest(connection: object, entry: ConnectionPoolEntry) -> None:
    if connection is not None:
        entry.info["rests_since"] = time.monotonic()


def _prepare_sqlite(connection: Any, _: object) -> None:
    # Without recursive triggers, REPLACE would delete a row unseen by them.
    for pragma in (
        "journal_mode = WAL",
        "synchronous = FULL",
        "foreign_keys = ON",
        "recursive_triggers = ON",
    ):
        connection.execute(f"PRAGMA {pragma}")
    connection.create_function("clock_timestamp", 0, lambda: f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S.%f}")


def is_postgres(tx: Connection) -> bool:
    return tx.dialect.name == "postgresql"


def now(tx: Connection) -> datetime:
    return tx.execute(_NOW).scalar_one()


def lock(tx: Connection, name: str, *, shared: bool = False) -> None:
    """Hold a named lock until the transaction ends. SQLite needs none, as it has one writer at a time.

    Advisory locks queue in order. Shared row locks do not, so a rush of submitters could hold the gate
    open. Take them in this order: request, calendar, network, market, feed.
    """
    if is_postgres(tx):
        number = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
        tx.execute(_SHARE if shared else _LOCK, {"number": number})


def limit_waits(tx: Connection) -> None:
    """A frozen process must hold up neither a market nor the other workers' sweeps for long."""
    if is_postgres(tx):
        tx.exec_driver_sql("SET LOCAL lock_timeout = '5s'")
        # Long enough to validate and pack the largest case.
        tx.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '120s'")


def upsert(tx: Connection, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can take an ON CONFLICT clause."""
    return postgresql.insert(table) if is_postgres(tx) else sqlite.insert(table)


def among(column: sa.Column[str], values: Collection[str]) -> sa.ColumnElement[bool]:
    """Narrows a look-up to these values, unless they are too many to bind. It may let other rows through."""
    return column.in_(values) if len(values) <= 1_000 else sa.true()


def equal_to(table: sa.Table, **filters: object) -> list[sa.ColumnElement[bool]]:
    """A condition for each filter that is given."""
    return [table.c[name] == value for name, value in filters.items() if value is not None]


def bulk_load(tx: Connection, table: sa.Table, rows: Iterable[Sequence[Any]]) -> None:
    """Insert rows that give every column of the table, in its order."""
    names = table.columns.keys()
    if is_postgres(tx):
        quote = tx.dialect.identifier_preparer.quote
        statement = f"COPY {quote(table.name)} ({', '.join(map(quote, names))}) FROM STDIN"
        driver: Any = tx.connection.driver_connection
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)
        return
    remaining = iter(rows)
    while batch := [dict(zip(names, row, strict=True)) for row in islice(remaining, 5_000)]:
        tx.execute(table.insert(), batch)


def new_id() -> str:
    """A random id that sorts by the time it was made."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"
