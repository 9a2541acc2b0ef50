"""Triggers by which the database itself refuses to rewrite the record.

They are put in anew after every upgrade, as SQLite loses a table's triggers when a migration rebuilds it.
"""

from collections.abc import Iterator

from sqlalchemy import Connection

from gridclear.app.store.sql.database import is_postgres
from gridclear.app.store.sql.tables import RESULT_ROWS

_APPEND_ONLY = ("audit", "publications", "statements", "standing", "end_states", "scored_days")
#: These never change either, but they go with a market that is deleted unpublished.
_MARKET_LOGS = ("revisions", "amendments", "actuals")
_RESULT_ROWS = tuple(table.name for table in RESULT_ROWS)

#: For each table that is fixed by publishing, the column of `publications` and its own that link the two.
_PUBLISHED = {
    "results": ("result", "id"),
    "frozen_cases": ("clearing", "job"),
    **dict.fromkeys(_RESULT_ROWS, ("result", "result")),
    **dict.fromkeys(_MARKET_LOGS, ("market", "market")),
}


def protect_the_record(tx: Connection) -> None:
    for statement in _on_postgres() if is_postgres(tx) else _on_sqlite():
        tx.exec_driver_sql(statement)


def _refusal(table: str) -> str:
    return f"'{table}: what is on the record cannot be changed'"


def _is_published(table: str, row: str) -> str:
    theirs, own = _PUBLISHED[table]
    return f"EXISTS (SELECT 1 FROM publications WHERE publications.{theirs} = {row}.{own})"


def _on_sqlite() -> Iterator[str]:
    def trigger(table: str, event: str, condition: str) -> Iterator[str]:
        name = f"keep_{table}_on_{event.lower()}"
        yield f"DROP TRIGGER IF EXISTS {name}"
        yield (
            f"CREATE TRIGGER {name} BEFORE {event} ON {table} WHEN {condition} "
            f"BEGIN SELECT RAISE(ABORT, {_refusal(table)}); END"
        )

    for table in _APPEND_ONLY:
        yield from trigger(table, "UPDATE", "TRUE")
        yield from trigger(table, "DELETE", "TRUE")
    for table in _PUBLISHED:
        either = f"{_is_published(table, 'OLD')} OR {_is_published(table, 'NEW')}"
        yield from trigger(table, "UPDATE", "TRUE" if table in _MARKET_LOGS else either)
        yield from trigger(table, "DELETE", _is_published(table, "OLD"))
    for table in _RESULT_ROWS:
        yield from trigger(table, "INSERT", _is_published(table, "NEW"))


def _on_postgres() -> Iterator[str]:
    """Each runs once for a statement, not once for a row, so that loading a result stays fast."""

    def trigger(table: str, name: str, when: str, condition: str = "TRUE") -> Iterator[str]:
        name = f"keep_{table}_{name}"
        yield f"DROP FUNCTION IF EXISTS {name} CASCADE"
        yield (
            f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN IF {condition} THEN "
            f"RAISE integrity_constraint_violation USING MESSAGE = {_refusal(table)}; "
            "END IF; RETURN NULL; END $$"
        )
        yield f"CREATE TRIGGER {name} {when} FOR EACH STATEMENT EXECUTE FUNCTION {name}()"

    for table in _APPEND_ONLY:
        yield from trigger(table, "whole", f"BEFORE UPDATE OR DELETE OR TRUNCATE ON {table}")
    for table, (theirs, own) in _PUBLISHED.items():
        never = "UPDATE OR TRUNCATE" if table in _MARKET_LOGS else "TRUNCATE"
        yield from trigger(table, "whole", f"BEFORE {never} ON {table}")
        touched = (
            f"EXISTS (SELECT 1 FROM publications WHERE {theirs} IN (SELECT DISTINCT {own} FROM changed))"
        )
        events = [("UPDATE", "OLD"), ("DELETE", "OLD")]
        if table in _RESULT_ROWS:
            events += [("UPDATE", "NEW"), ("INSERT", "NEW")]
        for event, rows in events:
            when = f"AFTER {event} ON {table} REFERENCING {rows} TABLE AS changed"
            yield from trigger(table, f"on_{event}_{rows}".lower(), when, touched)
