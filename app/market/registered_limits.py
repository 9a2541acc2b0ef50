"""The bounds that a thermal unit registers on what its offers may state."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from gridclear.app.market.caps import above, below
from gridclear.app.market.errors import Fault, refuse
from gridclear.app.market.fields import MAX_COST, Location, Model
from gridclear.app.market.offers import ThermalOffer

_Figure = Annotated[float, Field(strict=True, ge=-MAX_COST, le=MAX_COST)]


class Bounds(Model):
    """In the unit of the offer's field."""

    at_least: _Figure | None = None
    at_most: _Figure | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.at_least is not None and self.at_most is not None and self.at_most < self.at_least:
            refuse([Fault(("at_most",), f"is below `at_least`, which is {self.at_least:g}", self.at_most)])
        return self

    def faults(self, at: Location, stated: Any) -> Iterator[Fault]:
        if stated is None:
            if self.at_most is not None:
                yield Fault(at, f"is required, as the registered limit is at most {self.at_most:,.10g}")
            return
        series = np.array(stated, dtype=float)
        if self.at_most is not None:
            yield from above(at, series, self.at_most, "is above the registered limit of {:,.10g}")
        if self.at_least is not None:
            yield from below(at, series, self.at_least, "is below the registered limit of {:,.10g}")


class RegisteredLimits(Model):
    """Each bounds the offer's field of the same name, in every period."""

    min_mw: Bounds | None = None
    ramp_up_mw_per_hour: Bounds | None = None
    ramp_down_mw_per_hour: Bounds | None = None
    min_up_hours: Bounds | None = None
    min_down_hours: Bounds | None = None
    min_load_cost: Bounds | None = None
    startup_cost: Bounds | None = None
    """It bounds each of the `startup_steps` too."""
    shutdown_cost: Bounds | None = None

    def faults(self, offer: ThermalOffer) -> Iterator[Fault]:
        for name, bounds in self:
            if bounds is not None:
                yield from bounds.faults((name,), getattr(offer, name))
        if self.startup_cost is not None:
            for k, step in enumerate(offer.startup_steps):
                yield from self.startup_cost.faults(("startup_steps", k, "cost"), step.cost)
