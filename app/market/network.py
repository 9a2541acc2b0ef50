"""The transmission network."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from gridclear.app.market.errors import Fault, refuse
from gridclear.app.market.fields import MAX_ITEMS, Flags, Id, Model, PositiveMw, Series

MIN_REACTANCE_PU = 1e-6


class Bus(Model):
    id: Id


class Line(Model):
    """A line or transformer. Flow is positive from `from_bus` to `to_bus`."""

    id: Id
    from_bus: Id
    to_bus: Id
    reactance_pu: Annotated[float, Field(strict=True, ge=-1e4, le=1e4)]
    """Not zero; negative for a series capacitor."""
    limit_mw: Series[PositiveMw] | None = None
    """In both directions. No limit given means none."""
    emergency_limit_mw: Series[PositiveMw] | None = None
    """The limit after the loss of another line; `limit_mw` by default."""
    in_service: Flags = True
    phase_shift_degrees: Annotated[float, Field(strict=True, ge=-180, le=180)] = 0.0
    """Flow is `base_mva` × (angle at `from_bus` − angle at `to_bus` − this shift) / `reactance_pu`."""


class Network(Model):
    buses: Annotated[list[Bus], Field(min_length=1, max_length=MAX_ITEMS)]
    lines: Annotated[list[Line], Field(max_length=MAX_ITEMS)] = []
    contingencies: Annotated[list[Id], Field(max_length=MAX_ITEMS)] = []
    """The lines whose loss, one at a time, the schedule must survive."""
    base_mva: Annotated[float, Field(strict=True, gt=0, le=1e6)] = 100.0
    """The base of the reactances. It matters only with phase shifts."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        yield from repeated_ids("buses", (bus.id for bus in self.buses))
        yield from repeated_ids("lines", (line.id for line in self.lines))
        buses, lines = {bus.id for bus in self.buses}, {line.id for line in self.lines}
        for k, line in enumerate(self.lines):
            for end, bus in (("from_bus", line.from_bus), ("to_bus", line.to_bus)):
                if bus not in buses:
                    yield Fault(("lines", k, end), "is not a bus of the network", bus)
            if line.from_bus == line.to_bus:
                yield Fault(("lines", k, "to_bus"), "must differ from `from_bus`", line.to_bus)
            if abs(line.reactance_pu) < MIN_REACTANCE_PU:
                cause = f"must be at least {MIN_REACTANCE_PU:g} in size; merge the two buses instead"
                yield Fault(("lines", k, "reactance_pu"), cause, line.reactance_pu)
        for k, lost in enumerate(self.contingencies):
            if lost not in lines:
                yield Fault(("contingencies", k), "is not a line of the network", lost)


def repeated_ids(collection: str, ids: Iterable[str]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for k, name in enumerate(ids):
        if first.setdefault(name, k) != k:
            yield Fault((collection, k, "id"), f"repeats the id of {collection}[{first[name]}]", name)
