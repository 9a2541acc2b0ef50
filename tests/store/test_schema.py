from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import inspect

from gridclear.app.store.sql.schema import SchemaError, check_schema, migrate
from gridclear.app.store.sql.tables import metadata


def test_the_migrations_build_exactly_the_tables(database):
    with database.read() as tx:
        context = MigrationContext.configure(tx, opts={"compare_server_default": True})
        assert compare_metadata(context, metadata) == []
        # Alembic does not compare primary keys.
        for name, table in metadata.tables.items():
            assert (
                inspect(tx).get_pk_constraint(name)["constrained_columns"] == table.primary_key.columns.keys()
            )


def test_an_unmigrated_database_is_refused_until_it_is_migrated(empty_database):
    with pytest.raises(SchemaError, match="gridclear migrate"):
        check_schema(empty_database)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(migrate, [empty_database] * 2))
    check_schema(empty_database)


@pytest.mark.parametrize("step", [check_schema, migrate])
def test_a_newer_database_is_refused(database, step):
    with database.write() as tx:
        tx.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(SchemaError, match="newer release"):
        step(database)
