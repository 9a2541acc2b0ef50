"""The order of items by their content, in which no name has a part, and the draw among identical units."""

import hashlib
import json
from collections import defaultdict
from typing import Any
from zoneinfo import ZoneInfo

from gridclear.app.market.case import Case
from gridclear.app.market.item import Item
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.offers import ThermalOffer


def in_content_order(case: Case) -> Case:
    """The same case, in an order that renaming or reordering its items cannot change."""
    case = case.in_order()
    return case.model_copy(update={name: sorted(getattr(case, name), key=_content) for name in COLLECTIONS})


def identical_units(case: Case) -> list[list[str]]:
    """The ids of each group of thermal offers that differ only in their names, in the order of the draw."""
    day = case.start.astimezone(ZoneInfo(case.time_zone)).date().isoformat() if case.start else ""
    groups = defaultdict(list)
    for offer in case.offers:
        if isinstance(offer, ThermalOffer):
            groups[_content(offer)].append(offer.id)

    def lot(name: str) -> bytes:
        return hashlib.sha256(f"{day} {name}".encode()).digest()

    return [sorted(names, key=lot) for names in groups.values() if len(names) > 1]


def _content(item: Item) -> str:
    return json.dumps(_plain(item.model_dump(exclude={"id", "participant", "fuel"})))


def _plain(value: Any) -> Any:
    """A series that never changes is the same as its one value."""
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in sorted(value.items())}
    if isinstance(value, list) and value:
        if isinstance(value[0], dict):
            return [_plain(part) for part in value]
        return value[0] if len(set(value)) == 1 else value
    return value
