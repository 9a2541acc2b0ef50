"""The settings and the database, with plain errors when they are wrong."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from pydantic import ValidationError
from sqlalchemy.exc import ArgumentError, DBAPIError

from gridclear.app.cli.terminal import Exit, fail
from gridclear.app.market.parsing import faults_of
from gridclear.app.settings import Settings
from gridclear.app.store.sql.database import Database
from gridclear.app.store.sql.schema import SchemaError, check_schema, migrate


def read_settings(**overrides: object) -> Settings:
    try:
        return Settings(**overrides)  # type: ignore[arg-type]
    except ValidationError as error:
        # A fault's value is left out, as a URL may hold a password.
        lines = (f"GRIDCLEAR_{fault.field.upper()}: {fault.message}" for fault in faults_of(error.errors()))
        fail(Exit.BAD_INPUT, "\n".join(lines))


@contextmanager
def ready_database(settings: Settings, *, upgrade: bool = False) -> Iterator[Database]:
    """The database at this release's schema.

    The embedded one is made or upgraded as needed. One that others may share changes only with `upgrade`.
    """
    try:
        database = Database.from_settings(settings)
    except (ArgumentError, ValueError):
        fail(Exit.BAD_INPUT, "GRIDCLEAR_DATABASE_URL: is not a URL like postgresql://USER@HOST:5432/DATABASE")
    except OSError as error:
        setting = "GRIDCLEAR_DATABASE_URL" if settings.database_url else "GRIDCLEAR_DATA_DIR"
        fail(Exit.UNAVAILABLE, f"{setting}: cannot make the folder {error.filename}: {error.strerror}")
    with closing(database):
        try:
            if upgrade or settings.database_url is None:
                migrate(database)
            else:
                check_schema(database)
            yield database
        except SchemaError as error:
            fail(Exit.UNAVAILABLE, str(error))
        except DBAPIError as error:
            fail(Exit.UNAVAILABLE, f"cannot use the database {address_of(database)}: {error.orig}")


def address_of(database: Database) -> str:
    """Where the database is, with no password."""
    url = database.engine.url
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return str(url.set(drivername="postgresql", query={}))
