"""Readings on their way in: which item each is for, and the period that it falls in."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from gridclear.app.market.actuals import MeteredCollection, MeterId, Readings, period_means
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MANY, MAX_MW, MAX_PERIODS, ONE, WHOLE, Id, Model, SignedMw
from gridclear.app.market.wording import periods_in_words

_MOST_READINGS = 1_000_000


class NewReading(Model):
    id: Id
    """A bid or a renewable."""
    collection: MeteredCollection | None = None
    """Needed only where a bid and a renewable share the id."""
    period: Annotated[int, Field(strict=True, ge=1, le=MAX_PERIODS), WHOLE] | None = None
    """The period that `actual_mw` spans; the whole day by default."""
    actual_mw: Annotated[
        Annotated[SignedMw | None, Tag(ONE)]
        | Annotated[list[SignedMw | None], Field(min_length=1, max_length=60 * MAX_PERIODS), Tag(MANY)],
        Discriminator(lambda value: MANY if isinstance(value, list | tuple) else ONE),
    ]
    """Evenly spaced readings, one or several a period. Null is no reading. One number needs a `period`."""


class NewActuals(Model):
    actuals: Annotated[list[NewReading], Field(min_length=1, max_length=_MOST_READINGS)]


@dataclass
class Metering:
    """Gathers one upload's readings. What it refuses raises `ValueError` with the cause."""

    periods: int
    period_minutes: int
    capacities_mw: Mapping[MeterId, float | None]
    """Every item that may have readings."""
    _mw: dict[MeterId, dict[int, float | None]] = field(default_factory=lambda: defaultdict(dict))
    _spans_stated: bool = False
    """JSON states how many readings each period has, whereas a sheet's spacing must be inferred."""

    def meter(self, name: str, collection: str | None) -> MeterId:
        keys: list[MeterId] = [("offers", name), ("bids", name)]
        found = [key for key in keys if key in self.capacities_mw and collection in (None, key[0])]
        if len(found) > 1:
            raise ValueError("names both a renewable and a bid; set `collection` to offers or bids")
        if not found:
            raise ValueError("is not a bid or a renewable of this market")
        return found[0]

    def add(self, key: MeterId, minute: int, mw: float | None) -> None:
        """`minute` counts from the day's start. A blank reading still shows how far apart they are."""
        most = self.capacities_mw[key]
        if mw is not None and mw < 0 and key[0] == "offers":
            raise ValueError("cannot be negative: it is the output that was available")
        if mw is not None and abs(mw) > (most or MAX_MW):
            limit = f"the registered capacity of {most:g} MW" if most else f"{MAX_MW:,.0f} MW"
            raise ValueError(f"is above {limit}; check its unit")
        if minute in self._mw[key]:
            # The second may be a correction, a part of a sum or a finer reading.
            raise ValueError(
                f"is given twice for period {minute // self.period_minutes + 1}; keep one, "
                "or give finer readings each their own `time` or `minute`"
            )
        self._mw[key][minute] = mw

    def readings(self) -> dict[MeterId, Readings]:
        means = {key: self._means(mw) for key, mw in self._mw.items()}
        return {key: [found.get(t) for t in range(self.periods)] for key, found in means.items()}

    def warnings(self) -> list[str]:
        warnings = []
        for (_, name), mw in self._mw.items():
            means = self._means(mw)
            read = {minute // self.period_minutes for minute, one in mw.items() if one is not None}
            if partial := [t + 1 for t in read if means[t] is None]:
                when = periods_in_words(partial)
                warnings.append(
                    f"{name} lacks some of its finer readings in {when}, so the rest are not used."
                )
        return warnings

    def add_all(self, new: NewActuals) -> None:
        """Raises `InputError` with the faults of them all."""
        faults, self._spans_stated = [], True
        for k, reading in enumerate(new.actuals):
            blamed = "id"
            try:
                key = self.meter(reading.id, reading.collection)
                blamed = "period"
                first, minutes = self._span(reading)
                blamed = "actual_mw"
                series = reading.actual_mw if isinstance(reading.actual_mw, list) else [reading.actual_mw]
                step = minutes // len(series)
                if step * len(series) != minutes or self.period_minutes % step:
                    raise ValueError(
                        f"has {len(series)} values for {minutes} minutes; give each period the same number, "
                        "a whole number of minutes apart"
                    )
                for j, mw in enumerate(series):
                    self.add(key, first + j * step, mw)
            except ValueError as error:
                faults.append(
                    Fault(("actuals", k, blamed), str(error), reading.id if blamed == "id" else None)
                )
        if faults:
            raise InputError(faults)

    def _means(self, mw: Mapping[int, float | None]) -> dict[int, float | None]:
        if not self._spans_stated:
            return period_means(mw, self.period_minutes)
        within: dict[int, dict[int, float | None]] = defaultdict(dict)
        for minute, one in mw.items():
            within[minute // self.period_minutes][minute] = one
        return {t: period_means(own, self.period_minutes)[t] for t, own in within.items()}

    def _span(self, reading: NewReading) -> tuple[int, int]:
        """Its first minute, and how many it lasts."""
        if reading.period is None:
            if not isinstance(reading.actual_mw, list) and self.periods > 1:
                raise ValueError("is required with a single reading; or give a list for the whole day")
            return 0, self.periods * self.period_minutes
        if reading.period > self.periods:
            raise ValueError(f"is not a period of this market; they are numbered 1 to {self.periods}")
        return (reading.period - 1) * self.period_minutes, self.period_minutes
