"""Bids, uncertainty declarations and transmission rights."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import (
    MAX_STEPS,
    Array,
    BoundedMw,
    Id,
    Location,
    Model,
    Mw,
    Price,
    Series,
    SignedMw,
    by_period,
)
from gridclear.app.market.item import Item, ResourceItem


class DemandStep(Model):
    """A block of demand that is served only where it is worth its price."""

    mw: Series[BoundedMw]
    price: Series[Price]
    """The most that it pays, in $/MWh."""


class Bid(ResourceItem):
    """Demand at a bus."""

    collection = "bids"
    resource_kind = "demand"

    bus: Id
    demand_mw: Series[SignedMw]
    """Served in full at any price; negative for a fixed injection, 0 if all is priced."""
    steps: Annotated[list[DemandStep], Field(max_length=MAX_STEPS)] = []
    """Priced demand on top of `demand_mw`."""

    def sums_mw(self, periods: int) -> Iterator[tuple[Location, str, Array]]:
        if self.steps:
            steps_mw = sum(by_period(step.mw, periods) for step in self.steps)
            yield ("steps",), "demand_mw", by_period(self.demand_mw, periods) + steps_mw


class Uncertainty(ResourceItem):
    """How far net demand at a bus may stray from its schedule. Up is more load, or less wind."""

    collection = "uncertainties"
    resource_kind = "uncertainty"

    bus: Id
    bound_mw: Series[Mw] | None = None
    """The bound in both directions."""
    up_mw: Series[Mw] | None = None
    """With `down_mw`, in place of `bound_mw`."""
    down_mw: Series[Mw] | None = None
    """With `up_mw`, as a positive number."""

    def bounds_mw(self, periods: int) -> tuple[Array, Array]:
        """The upward and the downward bound by period, both positive, before `bus_budget`."""
        up, down = (self.up_mw, self.down_mw) if self.bound_mw is None else (self.bound_mw, self.bound_mw)
        return by_period(up, periods), by_period(down, periods)

    def _own_faults(self, periods: int) -> Iterator[Fault]:
        absent = [name for name in ("up_mw", "down_mw") if getattr(self, name) is None]
        if self.bound_mw is not None and len(absent) < 2:
            yield Fault(("bound_mw",), "cannot be given with `up_mw` or `down_mw`; keep one form")
        elif self.bound_mw is None and len(absent) == 2:
            yield Fault(("bound_mw",), "is required, or else `up_mw` and `down_mw`")
        elif self.bound_mw is None and absent:
            yield Fault((absent[0],), "is required with the other direction's bound; give 0 for none")


class Ftr(Item):
    """A financial transmission right: it is paid MW × (LMP at the sink − LMP at the source)."""

    collection = "ftrs"

    source_bus: Id
    sink_bus: Id
    mw: Series[Mw]

    def _own_faults(self, periods: int) -> Iterator[Fault]:
        if self.source_bus == self.sink_bus:
            yield Fault(("sink_bus",), "must differ from `source_bus`", self.sink_bus)
