import pytest
import sqlalchemy as sa

from gridclear.app.store.publishing import publications
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import is_postgres
from tests.store.congested import as_operator, queued, work

KEPT = [
    "audit",
    "revisions",
    "publications",
    "statements",
    "results",
    "frozen_cases",
    "prices",
    "awards",
    "flows",
    "entries",
]


def refused(database, statement):
    # On PostgreSQL, the jobs' foreign key to a result is checked before the trigger.
    with pytest.raises(sa.exc.IntegrityError, match=r"on the record|fk_jobs_result"), database.write() as tx:
        tx.execute(statement)


def test_the_database_refuses_to_rewrite_the_record(database):
    as_operator(
        database, publications.publish, work(database, queued(database)), publications.NewPublication()
    )
    with database.read() as tx:
        postgres = is_postgres(tx)
    for name in KEPT:
        table = tables.metadata.tables[name]
        refused(database, table.update().values(dict(table.c.items())))
        refused(database, table.delete())
        whole = f"TRUNCATE {name} CASCADE" if postgres else f"REPLACE INTO {name} SELECT * FROM {name}"
        refused(database, sa.text(whole))


def test_a_trials_rows_may_go_but_none_may_join_a_published_result(database):
    as_operator(
        database, publications.publish, work(database, queued(database)), publications.NewPublication()
    )
    work(database, queued(database, "trial"))
    for table in (tables.prices, tables.awards, tables.flows, tables.entries):
        trial = table.c.result == 2
        refused(database, table.update().where(trial).values(result=1, position=table.c.position + 1000))
        moved = sa.select(sa.literal(1), table.c.position + 1000, *list(table.c)[2:]).where(trial)
        refused(database, table.insert().from_select(table.c.keys(), moved))
        with database.write() as tx:
            assert tx.execute(table.delete().where(trial)).rowcount > 0
