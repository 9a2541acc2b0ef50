"""What every submission has in common."""

from collections.abc import Container, Iterator
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from gridclear.app.market.errors import Fault, refuse
from gridclear.app.market.fields import Id, Model, ParticipantId, listed_series


class Item(Model):
    """An offer, a bid, a declaration or a right."""

    bus_fields: ClassVar[tuple[str, ...]] = ("bus",)

    id: Id
    participant: ParticipantId

    def faults_in(self, buses: Container[str], periods: int, period_minutes: int) -> list[Fault]:
        """What keeps this item, sound in itself, out of a market with these buses and periods."""
        faults = [
            Fault((name,), "is not a bus of the network", getattr(self, name))
            for name in self.bus_fields
            if getattr(self, name) not in buses
        ]
        return faults + (length_faults(self, periods) or list(self._day_faults(periods, period_minutes / 60)))

    def _own_faults(self, periods: int) -> Iterator[Fault]:
        """Fields that contradict each other, whatever the market."""
        return iter(())

    def _day_faults(self, periods: int, hours: float) -> Iterator[Fault]:
        """What cannot be done in a day of `periods` periods, each `hours` long."""
        return iter(())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # Series of unequal lengths cannot be compared. `faults_in` names the one that is wrong.
        lengths = {len(values) for _, values in listed_series(self)} or {1}
        if len(lengths) == 1:
            refuse(self._own_faults(lengths.pop()))
        return self


def length_faults(model: Model, periods: int) -> list[Fault]:
    return [
        Fault(at, f"has {len(values)} values for {periods} periods; give one a period, or a single number")
        for at, values in listed_series(model)
        if len(values) != periods
    ]


def first_period(wrong: NDArray[np.bool_]) -> tuple[int, str]:
    """The index of the first wrong period, and words that name it unless all periods are wrong."""
    index = int(np.argmax(wrong))
    return index, "" if wrong.all() else f" in period {index + 1}"
