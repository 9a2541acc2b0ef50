"""The transmission network."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from gridclear.app.market.errors import Fault, refuse
from gridclear.app.market.fields import MAX_ITEMS, Flags, Id, Model, PositiveMw, Series, SignedMw
from gridclear.app.market.item import first_period

MIN_REACTANCE_PU = 1e-6


class Bus(Model):
    id: Id


class Line(Model):
    """A line or transformer. Flow is positive from `from_bus` to `to_bus`."""

    id: Id
    from_bus: Id
    to_bus: Id
    reactance_pu: Annotated[float, Field(strict=True, ge=-1e4, le=1e4)]
    """Negative for a series capacitor, and zero for a tie between two buses."""
    limit_mw: Series[PositiveMw] | None = None
    """Above 0, in both directions. No limit by default."""
    emergency_limit_mw: Series[PositiveMw] | None = None
    """The limit after the loss of another line; `limit_mw` by default."""
    in_service: Flags = True
    phase_shift_degrees: Annotated[float, Field(strict=True, ge=-180, le=180)] = 0.0
    """A positive shift lowers the flow, by `base_mva` × the shift in radians / `reactance_pu`."""


class Link(Model):
    """A DC line, whose flow from `from_bus` to `to_bus` the clearing chooses. It keeps it in a redispatch."""

    id: Id
    from_bus: Id
    to_bus: Id
    min_mw: Series[SignedMw] = 0.0
    """Negative if it can flow backward."""
    max_mw: Series[SignedMw]


class Interface(Model):
    """A limit on a weighted sum of line flows, in the schedule and under every deviation."""

    id: Id
    lines: Annotated[
        dict[Id, Annotated[float, Field(strict=True, ge=-1e3, le=1e3)]],
        Field(min_length=1, max_length=MAX_ITEMS),
    ]
    """The weight of each line, by id."""
    limit_mw: Series[PositiveMw]
    """In both directions."""


class Network(Model):
    buses: Annotated[list[Bus], Field(min_length=1, max_length=MAX_ITEMS)]
    """Each has an `id`."""
    lines: Annotated[list[Line], Field(max_length=MAX_ITEMS)] = []
    contingencies: Annotated[list[Id], Field(max_length=MAX_ITEMS)] = []
    """Ids of the lines whose loss, one at a time, the schedule must survive."""
    base_mva: Annotated[float, Field(strict=True, gt=0, le=1e6)] = 100.0
    """The base of the reactances. It matters only with phase shifts."""
    links: Annotated[list[Link], Field(max_length=MAX_ITEMS)] = []
    """Each has `id`, `from_bus`, `to_bus`, and the series `max_mw` and `min_mw` (0; negative is backward)."""
    interfaces: Annotated[list[Interface], Field(max_length=MAX_ITEMS)] = []
    """Each has `id`, `lines` (a weight for each line's id) and the series `limit_mw`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Iterator[Fault]:
        yield from repeated_ids("buses", (bus.id for bus in self.buses))
        yield from repeated_ids("lines", (line.id for line in self.lines))
        buses, lines = {bus.id for bus in self.buses}, {line.id for line in self.lines}
        for k, line in enumerate(self.lines):
            faults = [*_end_faults(line, buses), *_reactance_faults(line)]
            yield from (fault.under("lines", k) for fault in faults)
        for k, link in enumerate(self.links):
            yield from (
                fault.under("links", k) for fault in (*_end_faults(link, buses), *_range_faults(link))
            )
        for k, interface in enumerate(self.interfaces):
            for name in interface.lines.keys() - lines:
                yield Fault(("interfaces", k, "lines", name), "is not a line of the network")
        # Tables of flows list all three together.
        taken = set(lines)
        for collection in ("links", "interfaces"):
            for k, element in enumerate(getattr(self, collection)):
                if element.id in taken:
                    yield Fault(
                        (collection, k, "id"), "is the id of another line, link or interface", element.id
                    )
                taken.add(element.id)
        for k, lost in enumerate(self.contingencies):
            if lost not in lines:
                yield Fault(("contingencies", k), "is not a line of the network", lost)


def _end_faults(line: Line | Link, buses: set[str]) -> Iterator[Fault]:
    for end, bus in (("from_bus", line.from_bus), ("to_bus", line.to_bus)):
        if bus not in buses:
            yield Fault((end,), "is not a bus of the network", bus)
    if line.from_bus == line.to_bus:
        yield Fault(("to_bus",), "must differ from `from_bus`", line.to_bus)


def _reactance_faults(line: Line) -> Iterator[Fault]:
    if 0 < abs(line.reactance_pu) < MIN_REACTANCE_PU:
        yield Fault(
            ("reactance_pu",), f"must be zero, or at least {MIN_REACTANCE_PU:g} in size", line.reactance_pu
        )
    if line.phase_shift_degrees and not line.reactance_pu:
        yield Fault(("phase_shift_degrees",), "needs a reactance that is not zero", line.phase_shift_degrees)


def _range_faults(link: Link) -> Iterator[Fault]:
    # Series of unequal lengths are refused for that.
    with suppress(ValueError):
        if (wrong := np.atleast_1d(np.greater(link.min_mw, link.max_mw))).any():
            yield Fault(("min_mw",), f"is above `max_mw`{first_period(wrong)[1]}")


def repeated_ids(collection: str, ids: Iterable[str]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for k, name in enumerate(ids):
        if first.setdefault(name, k) != k:
            yield Fault((collection, k, "id"), f"repeats the id of {collection}[{first[name]}]", name)
