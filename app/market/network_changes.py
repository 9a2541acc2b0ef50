"""Outages and derates: what differs in a network for one day."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridclear.app.market.case import network_faults
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Flags, Model, PositiveMw, Series, SignedMw, by_period
from gridclear.app.market.item import length_faults
from gridclear.app.market.network import Interface, Line, Link, Network
from gridclear.app.market.parsing import parse

_PARTS = ("lines", "links", "interfaces")


class Rating(Model):
    """The fields that are given replace those of a line, a link or an interface."""

    in_service: Flags | None = None
    """Of a line or a link."""
    limit_mw: Series[PositiveMw] | None = None
    """Of a line or an interface."""
    emergency_limit_mw: Series[PositiveMw] | None = None
    min_mw: Series[SignedMw] | None = None
    """Of a link, like `max_mw`."""
    max_mw: Series[SignedMw] | None = None

    def figures(self) -> dict[str, Any]:
        return self.model_dump(include=set(Rating.model_fields), exclude_none=True)


def rerated(network: Network, ratings: Mapping[str, Rating], periods: int) -> Network:
    if not ratings:
        return network
    parts = {
        part: [_rerated(one, ratings[one.id], periods) if one.id in ratings else one for one in elements]
        for part, elements in network
        if part in _PARTS
    }
    return parse(Network, dict(network) | parts)


def rating_faults(network: Network, ratings: Mapping[str, Rating], name: str, periods: int) -> list[Fault]:
    """What is wrong once the rating of `name` has changed, or has left `ratings`."""
    element = next((one for part in _PARTS for one in getattr(network, part) if one.id == name), None)
    if element is None:
        return [Fault(("id",), "is not a line, link or interface of this market's network", name)]
    rating, kind = ratings.get(name, Rating()), type(element)
    fields = {*kind.model_fields, *(["in_service"] if kind is Link else [])}
    cause = f"is not a field of this {kind.__name__.lower()}"
    faults = [Fault((field,), cause) for field in rating.figures() if field not in fields]
    if faults := faults + length_faults(rating, periods):
        return faults
    try:
        faults = network_faults(rerated(network, ratings, periods), periods)
    except InputError as error:
        faults = list(error.faults)
    return [Fault(("id",), f"cannot change in this way: {fault}", name) for fault in faults]


def _rerated(element: Line | Link | Interface, rating: Rating, periods: int) -> dict[str, Any]:
    fields = element.model_dump() | rating.figures()
    if isinstance(element, Link) and "in_service" in fields:
        in_service = by_period(fields.pop("in_service"), periods) > 0
        for end in ("min_mw", "max_mw"):
            fields[end] = np.where(in_service, by_period(fields[end], periods), 0.0).tolist()
    return fields
