"""The last few results that were opened, kept parsed: a large one takes a second to read."""

from collections import OrderedDict
from threading import Lock

from sqlalchemy import Connection

from gridclear.app.console.views.day import ShownDay
from gridclear.app.market.case import Case
from gridclear.app.market.result import Result
from gridclear.app.store.access import ADMINISTRATOR, Caller
from gridclear.app.store.publishing.publications import find_publication
from gridclear.app.store.solving.clearings import Clearing, case_json, get_clearing, result_json

_MOST = 3

_days: OrderedDict[tuple[object, ...], ShownDay] = OrderedDict()
_lock = Lock()


def day_of(tx: Connection, caller: Caller, clearing: Clearing) -> ShownDay:
    """Only the operator can have got a clearing from the store. Its result never changes."""
    key = clearing.id, clearing.case_hash, clearing.finished_at
    # The lock is held while reading, so that several clicks on a large result parse it once.
    with _lock:
        if key not in _days:
            case = Case.model_validate_json(case_json(tx, caller, clearing.id))
            _days[key] = ShownDay(case, Result.model_validate_json(result_json(tx, caller, clearing.id)))
            if len(_days) > _MOST:
                _days.popitem(last=False)
        _days.move_to_end(key)
        return _days[key]


def published_day(tx: Connection, market_id: str, version: int) -> ShownDay:
    """It holds every offer. Pass it only to a view that is made for all to see, and never to a template."""
    clearing = get_clearing(tx, ADMINISTRATOR, find_publication(tx, market_id, version).clearing)
    return day_of(tx, ADMINISTRATOR, clearing)
