"""A PostgreSQL, a PgBouncer and a Redis of a test's own, which it may stop and kill."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

from tests.stack import PATIENCE_SECONDS, free_port, wait_until


def program(name):
    """Debian keeps server programs off the PATH."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    found = found or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None)
    if found is None:
        pytest.skip(f"{name} is not installed")
    return str(found)


class Redis:
    def __init__(self, stack, *flags):
        self._stack, self.port, self._flags = stack, free_port(), flags
        self.url = f"redis://127.0.0.1:{self.port}"
        self.start()

    def start(self):
        flags = "--bind", "127.0.0.1", "--port", self.port, "--save", "", *self._flags
        self.process = self._stack.start(*flags, program=[program("redis-server")])
        self.process.wait_for("Ready to accept")

    def kill(self):
        self.process.kill()
        self.process.wait()


def _servers_folder(stack):
    """A folder and the options to run in it. A server refuses root, and others cannot enter pytest's."""
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridclear-postgres-"))
    if os.geteuid() != 0:
        return folder, {"cwd": folder}
    nobody = pwd.getpwnam("nobody")
    os.chown(folder, nobody.pw_uid, nobody.pw_gid)
    return folder, {"cwd": folder, "user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


class PgBouncer:
    """In transaction mode, dealing each database's transactions in turn to a few sessions."""

    def __init__(self, stack, postgres):
        self.port, (folder, as_user) = free_port(), _servers_folder(stack)
        Path(folder, "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        stack.start("pgbouncer.ini", program=[program("pgbouncer")], **as_user).wait_for("process up")


class Postgres:
    def __init__(self, stack):
        self._stack, self.port = stack, free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        self._folder, self._as_user = _servers_folder(stack)
        flags = "--auth=trust", "--username=postgres", "--encoding=UTF8", "--no-locale", "--no-sync"
        subprocess.run([program("initdb"), *flags, self._folder], check=True, **self._as_user)
        self.start()

    def start(self):
        flags = "-D", self._folder, "-h", "127.0.0.1", "-p", self.port, "-k", "", "-c", "lc_messages=C"
        self.process = self._stack.start(*flags, program=[program("postgres")], **self._as_user)
        # Unlike a kill, this frees its shared memory.
        self._stack.callback(self.crash)
        self.process.wait_for("ready to accept connections")

    def crash(self):
        """Stop with no checkpoint, so that the next start must recover from the log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(PATIENCE_SECONDS)

    def sql(self, statement, *values):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement, values or None)
            return cursor.fetchall() if cursor.description else None

    @contextmanager
    def holding(self, table):
        """Let others read the table, and make them wait to write it."""
        with psycopg.connect(self.url) as connection:
            connection.execute(f"LOCK TABLE {table} IN EXCLUSIVE MODE")
            yield

    def waiting(self):
        """How many transactions wait for a lock."""
        return self.sql("SELECT count(*) FROM pg_locks WHERE NOT granted")[0][0]

    def wait_for_waiters(self, count=1):
        wait_until(lambda: self.waiting() >= count, f"{count} to wait for a lock")
