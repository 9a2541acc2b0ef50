"""What every submission has in common."""

from collections.abc import Container, Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from gridclear.app.market.errors import Fault, refuse
from gridclear.app.market.fields import (
    Array,
    Id,
    Location,
    Model,
    ParticipantId,
    Quantity,
    annotation_parts,
    listed_series,
)

#: The fields of a case that hold submissions. Ids are unique within each.
Collection = Literal["offers", "bids", "uncertainties", "ftrs"]


class Item(Model):
    """An offer, a bid, a declaration or a right."""

    collection: ClassVar[Collection]

    id: Id
    participant: ParticipantId

    @property
    def bus_fields(self) -> list[str]:
        """The fields that name a bus: `bus`, and any that end in `_bus`."""
        return [name for name in type(self).model_fields if name == "bus" or name.endswith("_bus")]

    def faults_in(self, buses: Container[str], periods: int, period_minutes: int) -> list[Fault]:
        """What keeps this item, sound in itself, out of a market with these buses and periods."""
        faults = [
            Fault((name,), "is not a bus of the network", getattr(self, name))
            for name in self.bus_fields
            if getattr(self, name) not in buses
        ]
        return faults + (length_faults(self, periods) or list(self._day_faults(periods, period_minutes / 60)))

    def figures(self, quantity: Quantity) -> Iterator[tuple[Location, Any]]:
        """Each number or series of this quantity that is given, in nested models too."""
        return _figures(self, quantity, ())

    def sums_mw(self, periods: int) -> Iterator[tuple[Location, str, Array]]:
        """MW that can be scheduled together: the field to blame, what it adds to, and the sum by period."""
        return iter(())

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


class ResourceItem(Item):
    """An item for a resource that is registered at one bus."""

    resource_kind: ClassVar[str]

    if TYPE_CHECKING:
        # Each subclass declares it, at the place that it has in files and sheets.
        bus: str


@cache
def quantities_of(model: type[Model]) -> dict[str, Quantity | None]:
    """The quantity of each field that holds numbers, and None for each that holds models."""
    found: dict[str, Quantity | None] = {}
    for name, field in model.model_fields.items():
        parts = [*field.metadata, *annotation_parts(field.annotation)]
        if any(isinstance(part, type) and issubclass(part, Model) for part in parts):
            found[name] = None
        elif stated := [part for part in parts if isinstance(part, Quantity)]:
            found[name] = stated[0]
        elif float in parts or int in parts:
            raise TypeError(f"{model.__name__}.{name} needs a type with a Quantity, such as Price or Mw")
    return found


def _figures(model: Model, quantity: Quantity, at: Location) -> Iterator[tuple[Location, Any]]:
    for name, stated in quantities_of(type(model)).items():
        value = getattr(model, name)
        if value is not None and stated is quantity:
            yield (*at, name), value
        elif isinstance(value, Model):
            yield from _figures(value, quantity, (*at, name))
        elif value and stated is None:
            for k, part in enumerate(value) if isinstance(value, list) else value.items():
                yield from _figures(part, quantity, (*at, name, k))


def length_faults(model: Model, periods: int) -> list[Fault]:
    return [
        Fault(
            at,
            f"has {len(values)} values for {periods} periods; give one for each period, or a single number",
        )
        for at, values in listed_series(model)
        if len(values) != periods
    ]


def first_period(wrong: NDArray[np.bool_]) -> tuple[int, str]:
    """The index of the first wrong period, and words that name it unless all periods are wrong."""
    index = int(np.argmax(wrong))
    return index, "" if wrong.all() else f" in period {index + 1}"
