"""Connections to PostgreSQL that outlast a failover: no wait is endless, and a useless one is dropped."""

import math
from collections.abc import Generator
from time import monotonic
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg import errors
from sqlalchemy.pool import ConnectionPoolEntry

#: The deadline for what a working server does at once, such as a ping or the look-up of a key.
BRIEF_SECONDS = 5
_TRUSTED_SECONDS = 0.1
# The driver takes these for faults of the program, but another connection may well succeed.
_SESSION_LOST = errors.ReadOnlySqlTransaction, errors.IdleInTransactionSessionTimeout


class Pool:
    """An engine, and the deadlines that its connections share."""

    def __init__(self, address: sa.URL, timeout_seconds: float) -> None:
        self.brief_seconds, self._timeout_seconds = min(BRIEF_SECONDS, timeout_seconds), timeout_seconds
        self.doubted_at = -math.inf
        self.engine = sa.create_engine(
            address.set(drivername="postgresql+psycopg"),
            # `write` begins its own transaction, and a read saves two round trips.
            isolation_level="AUTOCOMMIT",
            pool_use_lifo=True,
            # An overflow connection is closed after one use, which in a rush costs more than waiting.
            pool_size=15,
            max_overflow=0,
            pool_timeout=timeout_seconds,
            hide_parameters=True,
        )
        sa.event.listen(self.engine, "do_connect", self._connect)
        sa.event.listen(self.engine, "checkin", self._note_rest)
        sa.event.listen(self.engine, "checkout", self._check)

    def doubt_connections(self) -> None:
        """From now on, the waits that have begun get the brief deadline, whatever they were allowed."""
        self.doubted_at = monotonic()

    def _connect(self, _: object, __: object, arguments: list[Any], options: dict[str, Any]) -> "Connection":
        options = {"connect_timeout": math.ceil(self.brief_seconds)} | options | {"client_encoding": "utf8"}
        connection = Connection.connect(*arguments, **options, autocommit=True)
        connection.pool, connection.patience_seconds = self, self.brief_seconds
        try:
            _set_up(connection, self._timeout_seconds)
        except BaseException:
            connection.close()
            raise
        return connection

    def _note_rest(self, connection: "Connection | None", entry: ConnectionPoolEntry) -> None:
        if connection is not None:
            entry.info["rests_since"], connection.patience_seconds = monotonic(), self.brief_seconds

    def _check(self, connection: "Connection", entry: ConnectionPoolEntry, _: object) -> None:
        """Replace a connection that died in the pool. One that was just used is spared the round trip."""
        if "rests_since" not in entry.info:
            return
        if monotonic() - entry.info["rests_since"] > _TRUSTED_SECONDS:
            try:
                connection.execute("SELECT 1")
            except psycopg.Error as error:
                # A server may close idle connections, which says nothing against those that are at work.
                raise sa.exc.InvalidatePoolError from error
        # Such a session stays read-only, though the address may lead to a writable server by now.
        reported = connection.pgconn.parameter_status
        if b"on" in (reported(b"default_transaction_read_only"), reported(b"in_hot_standby")):
            raise sa.exc.DisconnectionError


class Connection(psycopg.Connection[Any]):
    """Gives up on a silent server. TCP's own timeouts would not, as a proxy goes on acknowledging."""

    pool: Pool
    patience_seconds: float

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        """Every exchange with the server comes through here, commits and COPY too."""
        try:
            return super().wait(self._within_deadline(gen), *arguments, **options)
        except _SESSION_LOST as error:
            self.close()
            raise psycopg.OperationalError(str(error)) from error

    def _within_deadline(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """The driver sends in what the socket is ready for, which is nothing after each idle 0.1 s."""
        heard_at = monotonic()
        try:
            wanted = next(exchange)
            while True:
                if ready := (yield wanted):
                    heard_at = monotonic()
                else:
                    self._give_up_if_overdue(heard_at)
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value

    def _give_up_if_overdue(self, heard_at: float) -> None:
        doubted = heard_at < self.pool.doubted_at
        allowed = self.pool.brief_seconds if doubted else self.patience_seconds
        if monotonic() - heard_at > allowed:
            if not doubted:
                # Connections go silent together.
                self.pool.doubt_connections()
            self.close()
            raise psycopg.OperationalError(f"the server has not answered for {allowed:g} s")


def _set_up(connection: Connection, timeout_seconds: float) -> None:
    """Set what the driver needs to read times and numbers right, whatever the server's defaults."""
    # PgBouncer restores these two for each client.
    connection.execute("SET DateStyle = 'ISO'; SET TimeZone = 'UTC'")
    [[pid, digits]] = connection.execute("SELECT pg_backend_pid(), current_setting('extra_float_digits')")
    # A pooler makes up the process id that it greets a client with.
    if pid == connection.info.backend_pid:
        # A query that we have given up on must not go on filling one of the server's connections.
        connection.execute(f"SET statement_timeout = {1000 * timeout_seconds:.0f}")
        connection.execute("SET extra_float_digits = 3")
        return
    # The next transaction may run in another session, which lacks what was prepared or set in this one.
    connection.prepare_threshold = None
    if int(digits) < 1:
        raise psycopg.OperationalError(
            f"extra_float_digits is {digits}, which rounds numbers; behind a pooler, set it to 1"
        )
