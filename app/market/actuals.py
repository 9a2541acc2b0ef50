"""What was delivered: bids' fixed demand and renewables' available output, beside what was submitted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import fsum, gcd
from typing import Literal

from gridclear.app.market.case import Case, id_order
from gridclear.app.market.fields import Array, Model, by_period
from gridclear.app.market.item import Item
from gridclear.app.market.offers import RenewableOffer
from gridclear.app.market.positions import Bid, Uncertainty
from gridclear.app.market.wording import periods_in_words

MeteredCollection = Literal["offers", "bids"]
#: An offer and a bid of two participants may share an id.
MeterId = tuple[MeteredCollection, str]
#: MW by period, with None where there is no reading.
Readings = list[float | None]


class Actuals(Model):
    """MW by id and period. Null is a missing reading, and so is every period of an id that is left out."""

    offers: dict[str, Readings] = {}
    """Renewables' available output, before any curtailment."""
    bids: dict[str, Readings] = {}
    """Fixed demand, before any shedding."""

    @classmethod
    def of(cls, readings: Mapping[MeterId, Readings]) -> "Actuals":
        tables: dict[str, dict[str, Readings]] = {"offers": {}, "bids": {}}
        for collection, name in sorted(readings, key=lambda key: id_order(key[1])):
            tables[collection][name] = readings[collection, name]
        return cls(**tables)

    def readings(self, meter: "Meter") -> Readings:
        return getattr(self, meter.collection).get(meter.id) or [None] * len(meter.submitted_mw)


class MissingReadings(Model):
    collection: MeteredCollection
    id: str
    participant: str
    periods: list[int]

    def __str__(self) -> str:
        return f"{self.id} has no reading in {periods_in_words(self.periods)}"


@dataclass(frozen=True)
class Meter:
    """A bid or a renewable, with the MW that its readings are compared with."""

    collection: MeteredCollection
    id: str
    submitted_mw: Array

    @property
    def key(self) -> MeterId:
        return self.collection, self.id

    @property
    def sign(self) -> int:
        """What one MW of it adds to net demand."""
        return 1 if self.collection == "bids" else -1


@dataclass
class Position:
    """All that one participant submitted at one bus. It is judged whole, so splitting changes nothing."""

    participant: str
    bus: str
    meters: list[Meter] = field(default_factory=list)
    declarations: list[Uncertainty] = field(default_factory=list)


def positions_of(items: Iterable[Item], periods: int) -> list[Position]:
    """The positions that hold a bid, a renewable or a declaration, by participant and then bus."""
    found: dict[tuple[str, str], Position] = {}
    for item in sorted(items, key=lambda item: id_order(item.id)):
        if not isinstance(item, Bid | RenewableOffer | Uncertainty):
            continue
        position = found.setdefault((item.participant, item.bus), Position(item.participant, item.bus))
        if isinstance(item, Uncertainty):
            position.declarations.append(item)
        elif isinstance(item, Bid):
            position.meters.append(Meter("bids", item.id, by_period(item.demand_mw, periods)))
        else:
            position.meters.append(Meter("offers", item.id, by_period(item.forecast_mw, periods)))
    return sorted(found.values(), key=lambda one: (id_order(one.participant), id_order(one.bus)))


def positions_in(case: Case) -> list[Position]:
    return positions_of([*case.offers, *case.bids, *case.uncertainties], case.periods)


def missing_readings(positions: Sequence[Position], actuals: Actuals) -> Iterator[MissingReadings]:
    for position in positions:
        for meter in position.meters:
            if gaps := [t for t, mw in enumerate(actuals.readings(meter), start=1) if mw is None]:
                yield MissingReadings(
                    collection=meter.collection, id=meter.id, participant=position.participant, periods=gaps
                )


def period_means(mw_by_minute: Mapping[int, float], period_minutes: int) -> dict[int, float | None]:
    """By period from 0, the mean of readings keyed by the minute at which they begin.

    The readings' own spacing says how many a period needs. One that lacks any of them has no mean, as those
    that are there may all come from its calm part.
    """
    needed = period_minutes // gcd(period_minutes, *mw_by_minute)
    within: defaultdict[int, list[float]] = defaultdict(list)
    for minute, mw in mw_by_minute.items():
        within[minute // period_minutes].append(mw)
    return {t: round(fsum(mws) / needed, 6) if len(mws) == needed else None for t, mws in within.items()}
