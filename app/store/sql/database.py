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

import psycopg
import sqlalchemy as sa
from sqlalchemy import Connection
from sqlalchemy.dialects import postgresql, sqlite

from gridclear.app.settings import DATABASE_TIMEOUT_SECONDS, Settings
from gridclear.app.store.sql import postgres
from gridclear.app.store.sql.tables import UtcTime

# The server's own deadline comes first, as it ends the statement and keeps the connection.
_MARGIN_SECONDS = 1
_BULK_SECONDS = 600
#: The most values that a look-up names.
MOST_BOUND = 1_000
_SQLITE_WAIT_SECONDS = 60

#: The database's clock at this moment, not at the start of the transaction.
CLOCK = sa.func.clock_timestamp(type_=UtcTime)

# Building a statement costs more than running it, so those on a submission's path are built once.
_NOW = sa.select(CLOCK)
_LOCK = sa.select(sa.func.pg_advisory_xact_lock(sa.bindparam("number", type_=sa.BigInteger)))
_SHARE = sa.select(sa.func.pg_advisory_xact_lock_shared(sa.bindparam("number", type_=sa.BigInteger)))


#: What the database raises when trying again later may help. COPY goes straight through the driver.
OUTAGES = sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError, psycopg.OperationalError


class Database:
    def __init__(self, url: str | sa.URL, timeout_seconds: float = DATABASE_TIMEOUT_SECONDS) -> None:
        """`timeout_seconds` is the longest that a statement may take on PostgreSQL."""
        address, self._timeout_seconds = sa.make_url(url), timeout_seconds
        self._pool: postgres.Pool | None = None
        if address.get_backend_name() == "sqlite":
            Path(address.database or ".").parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            options = {"timeout": _SQLITE_WAIT_SECONDS, "isolation_level": None}
            self.engine = sa.create_engine(address, connect_args=options, hide_parameters=True)
            sa.event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            self._pool = postgres.Pool(address, timeout_seconds)
            self.engine = self._pool.engine
        # Whoever waited for a lock must see what its holder committed. The server keeps deadlines too, or a
        # connection that went silent would hold its locks for ever. An idle transaction gets long enough to
        # validate and pack the largest case.
        milliseconds = math.ceil(1000 * timeout_seconds)
        self._begin = (
            f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = {milliseconds}; "
            f"SET LOCAL idle_in_transaction_session_timeout = {4 * milliseconds}"
        )

    @classmethod
    def from_settings(cls, settings: Settings) -> Self:
        file = settings.data_dir.expanduser().resolve() / "gridclear.db"
        url = settings.database_url or sa.URL.create("sqlite", database=str(file))
        return cls(url, settings.database_timeout_seconds)

    @contextmanager
    def read(self, *, brief: bool = False) -> Iterator[Connection]:
        """For queries alone. On PostgreSQL each sees what was committed when it began.

        `brief` is for look-ups so small that a server which takes seconds over them has failed.
        """
        with self.engine.begin() as tx:
            if not is_postgres(tx):
                tx.exec_driver_sql("BEGIN")
            elif not brief:
                _driver(tx).patience_seconds = self._timeout_seconds + _MARGIN_SECONDS
            yield tx

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that commits when the block ends, and rolls back if it raises."""
        with self.engine.begin() as tx:
            if is_postgres(tx):
                tx.exec_driver_sql(self._begin)
                _driver(tx).patience_seconds = self._timeout_seconds + _MARGIN_SECONDS
            else:
                tx.exec_driver_sql("BEGIN IMMEDIATE")
            yield tx

    def write_if_free(self, statement: sa.Executable) -> None:
        """For a change that may be lost, and must not make a reader wait for a writer."""
        with suppress(sa.exc.DBAPIError), self.engine.begin() as tx:
            if is_postgres(tx):
                tx.exec_driver_sql(f"{self._begin}; SET LOCAL lock_timeout = '10ms'")
                tx.execute(statement)
                return
            tx.exec_driver_sql("PRAGMA busy_timeout = 10")
            try:
                tx.execute(statement)
            finally:
                tx.exec_driver_sql(f"PRAGMA busy_timeout = {1000 * _SQLITE_WAIT_SECONDS}")

    def close(self) -> None:
        """A thread that still waits for the server gives up within seconds."""
        if self._pool is not None:
            self._pool.doubt_connections()
        self.engine.dispose()


def _driver(tx: Connection) -> Any:
    return tx.connection.driver_connection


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


def allow_bulk_work(tx: Connection, seconds: float = _BULK_SECONDS) -> None:
    """Give each further statement, and each pause between two, at least this long."""
    if is_postgres(tx) and _driver(tx).patience_seconds < seconds:
        for name in ("statement_timeout", "idle_in_transaction_session_timeout"):
            tx.exec_driver_sql(f"SET LOCAL {name} = {math.ceil(1000 * seconds)}")
        _driver(tx).patience_seconds = seconds + _MARGIN_SECONDS


def upsert(tx: Connection, table: sa.Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can take an ON CONFLICT clause."""
    return postgresql.insert(table) if is_postgres(tx) else sqlite.insert(table)


def among(column: sa.Column[str], values: Collection[str]) -> sa.ColumnElement[bool]:
    """Narrows a look-up to these values, unless they are too many to bind. It may let other rows through."""
    return column.in_(values) if len(values) <= MOST_BOUND else sa.true()


def equal_to(table: sa.Table, **filters: object) -> list[sa.ColumnElement[bool]]:
    """A condition for each filter that is given."""
    return [table.c[name] == value for name, value in filters.items() if value is not None]


def bulk_load(tx: Connection, table: sa.Table, rows: Iterable[Sequence[Any]]) -> None:
    """Insert rows that give every column of the table, in its order."""
    names = table.columns.keys()
    if is_postgres(tx):
        quote = tx.dialect.identifier_preparer.quote
        statement = f"COPY {quote(table.name)} ({', '.join(map(quote, names))}) FROM STDIN"
        allow_bulk_work(tx)
        with _driver(tx).cursor() as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)
        return
    remaining = iter(rows)
    while batch := [dict(zip(names, row, strict=True)) for row in islice(remaining, 5_000)]:
        tx.execute(table.insert(), batch)


def new_id() -> str:
    """A random id that sorts by the time it was made."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"
