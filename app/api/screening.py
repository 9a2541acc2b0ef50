"""Refusals that cost little, made before a large body is validated. The store makes them again."""

from typing import Any

from fastapi import Request
from pydantic import TypeAdapter, ValidationError

from gridclear.app.market.case import Case
from gridclear.app.market.fields import Id
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.workload import require_bearable_case, require_bearable_items
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.checks import require_own_resources
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.bidding.submissions import Batch, require_submitter
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.replies import is_answered
from gridclear.app.store.solving.studies import NewStudy

_IDS: TypeAdapter[tuple[str, ...]] = TypeAdapter(tuple[Id, ...])


def screen(request: Request, model: object, document: Any) -> None:
    """`document` is any JSON. What is malformed in it is left for validation to name."""
    if not isinstance(document, dict):
        return
    if model is Case:
        require_bearable_case(document)
    elif model is NewStudy:
        require_bearable_case(document.get("case"))
    elif model is Batch:
        _screen_batch(request, document)


def _screen_batch(request: Request, batch: dict[str, Any]) -> None:
    caller: Caller = request.state.caller
    [(parameter, target)], key = request.path_params.items(), request.headers.get("idempotency-key")
    if not (ids := _as_ids(target, key or target)):
        return
    target, key = ids[0], key and ids[1]
    given = {name: items for name in COLLECTIONS if isinstance(items := batch.get(name), list) and items}
    with request.app.state.database.read() as tx:
        # A repeated request gets its first answer, whatever has changed since.
        if key and is_answered(tx, caller, key):
            return
        for collection in given:
            require_submitter(caller, collection)
        terms = get_market(tx, target) if parameter == "market_id" else get_calendar(tx, target)
        for collection, items in given.items():
            named = ((item.get("id"), item.get("participant")) for item in items if isinstance(item, dict))
            if collection != "ftrs":
                claims = [(ids[0], ids[1]) for pair in named if (ids := _as_ids(*pair))]
                require_own_resources(tx, caller, terms.network, collection, claims)
    require_bearable_items((item for items in given.values() for item in items), terms.periods)


def _as_ids(*values: object) -> tuple[str, ...]:
    """As validation will read them, with plain spaces. Empty if one is no id."""
    try:
        return _IDS.validate_python(values)
    except ValidationError:
        return ()
