from datetime import timedelta

from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.registry.participants import NewParticipant
from gridclear.app.store.replies import once
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import now


def test_an_answer_is_kept_for_seven_days_and_then_pruned(database):
    def ask(key, answer):
        with database.write() as tx:
            return once(tx, ADMINISTRATOR, key, "hash", NewParticipant, lambda: NewParticipant(id=answer)).id

    ages = {"young": timedelta(days=7, minutes=-1), "old": timedelta(days=7, minutes=1)}
    for key, age in ages.items():
        ask(key, "first")
        with database.write() as tx:
            aged = tables.replies.update().where(tables.replies.c.idempotency_key == key)
            tx.execute(aged.values(created_at=now(tx) - age))
    ask("another", "first")
    assert [ask(key, "second") for key in ages] == ["first", "second"]
