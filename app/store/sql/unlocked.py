"""Slow checks that a change depends on, made while it holds no lock.

The change is tried as if each check passed, and undone. The checks are then made, and the change is tried
again with their findings. A finding is used only for the very input that it was made from, so whatever others
commit in between leads to one more round and never to a wrong answer.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.store.errors import Refusal
from gridclear.app.store.sql.database import Database

_T = TypeVar("_T")
Check = Callable[[], list[Fault]]

#: A change that is overtaken this often makes its checks under its locks, so that it is sure to end.
_MOST_ROUNDS = 10


@dataclass
class _Checks:
    made: dict[str, list[Fault] | InputError] = field(default_factory=dict)
    due: dict[str, Check] = field(default_factory=dict)


_checks: ContextVar[_Checks | None] = ContextVar("checks", default=None)


def write_checked(database: Database, change: Callable[[Connection], _T]) -> _T:
    """Commit a change that may call `slow_check`. It may run several times, so it must touch nothing else."""
    checks = _Checks()
    token = _checks.set(checks)
    try:
        for _ in range(_MOST_ROUNDS):
            try:
                with database.write() as tx:
                    answer = change(tx)
                    if not checks.due:
                        return answer
                    tx.rollback()
            except (InputError, Refusal):
                if not checks.due:
                    raise
            while checks.due:
                key, check = checks.due.popitem()
                try:
                    checks.made[key] = check()
                except InputError as error:
                    checks.made[key] = error
    finally:
        _checks.reset(token)
    with database.write() as tx:
        return change(tx)


def slow_check(check: Check, *inputs: object) -> list[Fault]:
    """What `check` finds. It must not use the transaction, and the `repr` of `inputs` must decide it.

    Outside `write_checked`, it is simply called.
    """
    if (checks := _checks.get()) is None:
        return check()
    key = repr((check.__qualname__, inputs))
    if key not in checks.made:
        checks.due[key] = check
        return []
    if isinstance(found := checks.made[key], InputError):
        raise found
    return found
