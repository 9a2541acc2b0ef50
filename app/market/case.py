"""A case: everything that one clearing takes in."""

import hashlib
import json
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import cache
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field, model_validator

from gridclear.app.market.caps import price_faults
from gridclear.app.market.errors import Fault, InputError, refuse
from gridclear.app.market.fields import MAX_ITEMS, MAX_PERIODS, WHOLE, Id, Model, Name
from gridclear.app.market.item import length_faults
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.network import Network, repeated_ids
from gridclear.app.market.offers import Offer
from gridclear.app.market.parsing import parse
from gridclear.app.market.positions import Bid, Ftr, Uncertainty
from gridclear.app.market.products import ReserveProducts, product_faults
from gridclear.app.market.rules import Rules

SHARED_ID = "names both an offer and a bid of one participant, whose statement could not tell them apart"

_time_zones = cache(available_timezones)


def _known_zone(name: str) -> str:
    if name not in _time_zones():
        raise ValueError("is not an IANA time zone, such as 'Europe/Paris'")
    return name


def _written_out(value: object) -> object:
    """Pydantic would read a number, such as 20260601, as seconds since 1970."""
    if not isinstance(value, date) and not (isinstance(value, str) and re.match(r"\d{4}-", value)):
        raise ValueError("must be written as in 2026-06-01, or with a time as in 2026-06-01T12:00:00Z")
    return value


def _modern(moment: datetime) -> datetime:
    if not 1900 <= moment.year <= 2999:
        raise ValueError("must be in the years 1900 to 2999")
    return moment.astimezone(UTC)


TimeZone = Annotated[str, Field(max_length=100), AfterValidator(_known_zone)]
Moment = Annotated[AwareDatetime, BeforeValidator(_written_out), AfterValidator(_modern)]
CalendarDate = Annotated[date, BeforeValidator(_written_out)]
PeriodMinutes = Literal[5, 15, 30, 60]


class Case(Model):
    format_version: Literal[1] = 1
    """Every later release reads what this one writes."""
    name: Name = "market"
    periods: Annotated[int, Field(strict=True, ge=1, le=MAX_PERIODS), WHOLE]
    """From 1 to 672."""
    period_minutes: PeriodMinutes = 60
    """5, 15, 30 or 60."""
    start: Moment | None = None
    """When period 1 begins, with its UTC offset."""
    time_zone: TimeZone = "UTC"
    """The IANA zone in which times are shown."""
    rules: Rules = Rules()
    network: Network
    offers: Annotated[list[Offer], Field(max_length=MAX_ITEMS)] = []
    bids: Annotated[list[Bid], Field(max_length=MAX_ITEMS)] = []
    uncertainties: Annotated[list[Uncertainty], Field(max_length=MAX_ITEMS)] = []
    ftrs: Annotated[list[Ftr], Field(max_length=MAX_ITEMS)] = []
    reserve_products: ReserveProducts = []
    held_by_market: Annotated[list[Id], Field(max_length=MAX_ITEMS)] = []
    """Ids of thermal offers that the market itself left on, so that their first periods are not forced."""

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    def period_starts(self) -> list[datetime] | None:
        """Each period's start in UTC, if the case has a `start`."""
        if self.start is None:
            return None
        return [self.start + timedelta(minutes=t * self.period_minutes) for t in range(self.periods)]

    def with_rules(self, **changes: Any) -> "Case":
        """The same case under changed rules, or `InputError` if its items break them."""
        rules = self.rules.changed(**changes)
        return self if rules == self.rules else parse(Case, dict(self) | {"rules": rules})

    def in_order(self) -> "Case":
        """The same case with all items sorted by id, so that their order cannot change a result."""

        def ordered(model: Model, *names: str) -> dict[str, Any]:
            return {name: sorted(getattr(model, name), key=lambda item: id_order(item.id)) for name in names}

        lost = sorted(set(self.network.contingencies), key=id_order)
        network = self.network.model_copy(
            update=ordered(self.network, "buses", "lines", "links", "interfaces") | {"contingencies": lost}
        )
        rest = {"network": network, "held_by_market": sorted(set(self.held_by_market), key=id_order)}
        return self.model_copy(update=ordered(self, *COLLECTIONS, "reserve_products") | rest)

    def digest(self) -> str:
        """SHA-256 of the case's content. Defaults are left out, so a new optional field keeps old hashes."""
        content = self.in_order().model_dump(mode="json", exclude_defaults=True)
        return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        yield from network_faults(self.network, self.periods)
        offered = {(offer.participant, offer.id) for offer in self.offers}
        for k, bid in enumerate(self.bids):
            if (bid.participant, bid.id) in offered:
                yield Fault(("bids", k, "id"), SHARED_ID, bid.id)
        units = {offer.id for offer in self.offers if offer.kind == "thermal"}
        for k, name in enumerate(self.held_by_market):
            if name not in units:
                yield Fault(("held_by_market", k), "is not a thermal offer of this case", name)
        buses = {bus.id for bus in self.network.buses}
        yield from product_faults(self.reserve_products, buses, self.periods)
        products = {product.id for product in self.reserve_products}
        for k, offer in enumerate(self.offers):
            yield from (fault.under("offers", k) for fault in offer.product_faults(products))
        for collection in COLLECTIONS:
            items = getattr(self, collection)
            yield from repeated_ids(collection, (item.id for item in items))
            for k, item in enumerate(items):
                faults = item.faults_in(buses, self.periods, self.period_minutes)
                for fault in faults + price_faults(item, self.rules):
                    yield fault.under(collection, k)


def network_faults(network: Network, periods: int) -> list[Fault]:
    """What keeps a network, sound in itself, out of a day. Each fault lies under `network`."""
    if lengths := length_faults(network, periods):
        return [fault.under("network") for fault in lengths]
    if network.interfaces or any(line.reactance_pu < 0 for line in network.lines):
        # Only then can flows be undefined, and SciPy is slow to import.
        from gridclear.app.market.grid import Grid

        try:
            Grid(network, periods)
        except InputError as error:
            return list(error.faults)
    return []


def id_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts G2 before G10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split("([0-9]+)", name))], name
