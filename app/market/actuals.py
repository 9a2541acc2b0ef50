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


class Unsubmitted(Model):
    """A registered resource that has readings but no submission. It is taken to have submitted zero."""

    collection: MeteredCollection
    id: str
    participant: str
    bus: str
    actual_mw: Readings


class Actuals(Model):
    """MW by id and period. Null is a missing reading, and so is every period of an id that is left out."""

    offers: dict[str, Readings] = {}
    """Renewables' available output, before any curtailment."""
    bids: dict[str, Readings] = {}
    """Fixed demand, before any shedding."""
    unsubmitted: list[Unsubmitted] = []

    @classmethod
    def of(cls, readings: Mapping[MeterId, Readings], unsubmitted: Sequence[Unsubmitted] = ()) -> "Actuals":
        tables: dict[str, dict[str, Readings]] = {"offers": {}, "bids": {}}
        for collection, name in sorted(readings, key=lambda key: id_order(key[1])):
            tables[collection][name] = readings[collection, name]
        return cls(offers=tables["offers"], bids=tables["bids"], unsubmitted=list(unsubmitted))

    def by_meter(self) -> dict[MeterId, Readings]:
        found: dict[MeterId, Readings] = {(one.collection, one.id): one.actual_mw for one in self.unsubmitted}
        found |= {("offers", name): readings for name, readings in self.offers.items()}
        return found | {("bids", name): readings for name, readings in self.bids.items()}

    def readings(self, meter: "Meter") -> Readings:
        others = (one.actual_mw for one in self.unsubmitted if (one.collection, one.id) == meter.key)
        blank: Readings = [None] * len(meter.submitted_mw)
        return getattr(self, meter.collection).get(meter.id) or next(others, blank)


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


def positions_of(
    items: Iterable[Item], periods: int, unsubmitted: Iterable[Unsubmitted] = ()
) -> list[Position]:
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
    for one in unsubmitted:
        position = found.setdefault((one.participant, one.bus), Position(one.participant, one.bus))
        position.meters.append(Meter(one.collection, one.id, by_period(0.0, periods)))
    return sorted(found.values(), key=lambda one: (id_order(one.participant), id_order(one.bus)))


def positions_in(case: Case, unsubmitted: Iterable[Unsubmitted] = ()) -> list[Position]:
    return positions_of([*case.offers, *case.bids, *case.uncertainties], case.periods, unsubmitted)


def missing_readings(positions: Sequence[Position], actuals: Actuals) -> Iterator[MissingReadings]:
    for position in positions:
        for meter in position.meters:
            if gaps := [t for t, mw in enumerate(actuals.readings(meter), start=1) if mw is None]:
                yield MissingReadings(
                    collection=meter.collection, id=meter.id, participant=position.participant, periods=gaps
                )


def reading_warnings(case: Case, actuals: Actuals) -> list[str]:
    """What a reconciliation with these readings leaves unchecked."""
    positions = positions_in(case, actuals.unsubmitted)
    missing = [
        f"{one}, so its owner is charged no excess at that bus then."
        for one in missing_readings(positions, actuals)
    ]
    silent = [f"{one.id} was not submitted, so all its MW are a deviation." for one in actuals.unsubmitted]
    return (
        missing
        + silent
        + [
            f"{one.participant} declares at bus {one.bus}, but has no bid or renewable there to meter."
            for one in positions
            if not one.meters
        ]
    )


def period_means(mw_by_minute: Mapping[int, float | None], period_minutes: int) -> dict[int, float | None]:
    """By period from 0, the mean of readings keyed by the minute at which they begin.

    A period that lacks any of its readings has no mean, as those that are there may all come from its calm
    part. Once any reading falls inside a period, all periods are held to that spacing.
    """
    needed = period_minutes // gcd(period_minutes, *mw_by_minute)
    within: defaultdict[int, list[float]] = defaultdict(list)
    for minute, mw in mw_by_minute.items():
        within[minute // period_minutes] += [] if mw is None else [mw]
    return {t: round(fsum(mws) / needed, 6) if len(mws) == needed else None for t, mws in within.items()}
