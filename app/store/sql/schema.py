"""Bringing a database to this release's tables."""

from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from gridclear.app.store.sql.database import Database, lock
from gridclear.app.store.sql.triggers import protect_the_record


class SchemaError(RuntimeError):
    """The database's tables are not this release's."""


def migrate(database: Database) -> None:
    """Apply the missing migrations, all or none. Several processes may try at once."""
    with database.write() as tx:
        lock(tx, "schema")
        if not _is_current(tx):
            command.upgrade(alembic_config(tx), "head")
            protect_the_record(tx)


def check_schema(database: Database) -> None:
    """Raise `SchemaError` unless the database is at this release's last migration."""
    with database.read() as tx:
        if not _is_current(tx):
            raise SchemaError("the database is not migrated; run `gridclear migrate`")


def alembic_config(tx: Connection) -> Config:
    config = Config(attributes={"connection": tx})
    config.set_main_option("script_location", str(files("gridclear.migrations")).replace("%", "%%"))
    return config


def _is_current(tx: Connection) -> bool:
    scripts = ScriptDirectory.from_config(alembic_config(tx))
    revision = MigrationContext.configure(tx).get_current_revision()
    if revision is not None and revision not in {script.revision for script in scripts.walk_revisions()}:
        raise SchemaError(f"the database is from a newer release (schema {revision}); upgrade gridclear")
    return revision == scripts.get_current_head()
