"""Bringing a database to this release's tables."""

import sqlite3
from functools import cache
from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from gridclear.app.store.sql.database import Database, allow_bulk_work, is_postgres, lock
from gridclear.app.store.sql.triggers import protect_the_record

_MIGRATION_SECONDS = 86_400


class SchemaError(RuntimeError):
    """The database cannot hold this release's tables, or has others."""


def migrate(database: Database) -> None:
    """Apply the missing migrations, all or none. Several processes may try at once."""
    with database.write() as tx:
        _require_suitable(tx)
        allow_bulk_work(tx, _MIGRATION_SECONDS)
        lock(tx, "schema")
        if not _is_current(tx):
            command.upgrade(alembic_config(tx), "head")
            protect_the_record(tx)


def check_schema(database: Database, *, writable: bool = False) -> None:
    """Raise `SchemaError` unless the database is at this release's last migration, and is as asked."""
    with database.read(brief=True) as tx:
        _require_suitable(tx)
        if writable and is_postgres(tx) and _setting(tx, "transaction_read_only") == "on":
            raise SchemaError("the database is read-only")
        if not _is_current(tx):
            raise SchemaError("the database is not migrated; run `gridclear migrate`")


def alembic_config(tx: Connection) -> Config:
    config = Config(attributes={"connection": tx})
    config.set_main_option("script_location", _scripts().dir.replace("%", "%%"))
    return config


def _require_suitable(tx: Connection) -> None:
    if not is_postgres(tx):
        # The first with RETURNING.
        if sqlite3.sqlite_version_info < (3, 35):
            raise SchemaError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and gridclear needs 3.35 or newer; "
                "use a newer Python, or PostgreSQL"
            )
    elif (encoding := _setting(tx, "server_encoding")) != "UTF8":
        raise SchemaError(
            f"the database's encoding is {encoding}, and gridclear needs UTF8; make one with `createdb "
            "--encoding=UTF8 --locale=C --template=template0`, and restore a backup of any data into it"
        )


def _setting(tx: Connection, name: str) -> str:
    return tx.exec_driver_sql(f"SHOW {name}").scalar_one()


@cache
def _scripts() -> ScriptDirectory:
    """Every readiness probe asks, and reading them takes long."""
    return ScriptDirectory(str(files("gridclear.migrations")))


def _is_current(tx: Connection) -> bool:
    scripts = _scripts()
    revision = MigrationContext.configure(tx).get_current_revision()
    if revision is not None and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise SchemaError(f"the database is from a newer release (schema {revision}); upgrade gridclear")
    return revision == scripts.get_current_head()
