"""The order of items by their content, in which no name has a part, and the draw among identical units."""

import hashlib
import json
from collections import defaultdict
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.fields import by_period
from gridclear.app.market.item import Item
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.offers import Offer, StorageOffer, ThermalOffer


def in_content_order(case: Case) -> Case:
    """The same case, in an order that renaming or reordering its items cannot change.

    Offers of one size and cost are shuffled by the date, so that no harmless difference wins every tie.
    """
    case = case.in_order()
    items: dict[str, list[Any]] = {name: sorted(getattr(case, name), key=content_of) for name in COLLECTIONS}
    items["offers"].sort(
        key=lambda offer: (_size_and_cost(offer, case.periods), _lot(case, content_of(offer)))
    )
    return case.model_copy(update=items)


def identical_units(case: Case) -> list[list[str]]:
    """The ids of each group of units or stores that differ only in their names, in the order of the draw."""
    groups = defaultdict(list)
    for offer in case.offers:
        if isinstance(offer, ThermalOffer | StorageOffer):
            groups[content_of(offer)].append(offer.id)
    return [sorted(names, key=partial(_lot, case)) for names in groups.values() if len(names) > 1]


def _lot(case: Case, text: str) -> bytes:
    day = case.start.astimezone(ZoneInfo(case.time_zone)).date().isoformat() if case.start else ""
    return hashlib.sha256(f"{day} {text}".encode()).digest()


def _size_and_cost(offer: Offer, periods: int) -> tuple[str, list[float]]:
    low, high = offer.output_range_mw(periods)
    figures = [low.sum(), high.sum()]
    if isinstance(offer, ThermalOffer):
        widths = np.diff(np.minimum(offer.edges_mw(periods), high), axis=0)
        costs = (
            by_period(segment.price, periods) @ mw for segment, mw in zip(offer.segments, widths, strict=True)
        )
        figures += [by_period(offer.min_load_cost, periods).sum() + sum(costs), offer.startup_cost]
    return offer.kind, np.round(figures, 2).tolist()


def content_of(item: Item) -> str:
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
