import time
from contextlib import closing

import pytest
import sqlalchemy as sa

from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.registry import participants
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import Database


def test_a_write_that_raises_leaves_nothing(database):
    with pytest.raises(ZeroDivisionError), database.write() as tx:
        participants.register_participant(tx, ADMINISTRATOR, participants.NewParticipant(id="p"))
        raise ZeroDivisionError
    with database.read() as tx:
        assert tx.execute(tables.participants.select()).all() == tx.execute(tables.audit.select()).all() == []


def test_a_connection_that_died_in_the_pool_is_replaced(postgres_url):
    own_pid = sa.select(sa.func.pg_backend_pid())
    with closing(Database(postgres_url)) as database, closing(Database(postgres_url)) as other:
        with database.read() as tx:
            pid = tx.scalar(own_pid)
        with other.read() as tx:
            assert tx.scalar(sa.select(sa.func.pg_terminate_backend(pid, 10_000)))
        time.sleep(0.11)
        with database.read() as tx:
            assert tx.scalar(own_pid) != pid
