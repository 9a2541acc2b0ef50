"""How bounds fared against the deviations that came. These are estimates; the ledger settles to the cent."""

from dataclasses import dataclass

import numpy as np

from gridclear.app.market.actuals import Actuals, Position
from gridclear.app.market.fields import Array, Model
from gridclear.app.market.rules import Rules

#: Half of a reading's last decimal.
_ROUNDING_MW = 5e-7


class Coverage(Model):
    """Counts of periods, each for one participant at one bus."""

    periods: int = 0
    """Those that have all their readings."""
    within_up: int = 0
    within_down: int = 0

    def __add__(self, other: "Coverage") -> "Coverage":
        return Coverage(**{name: count + getattr(other, name) for name, count in self})

    @property
    def up(self) -> float | None:
        return self.within_up / self.periods if self.periods else None

    @property
    def down(self) -> float | None:
        return self.within_down / self.periods if self.periods else None


@dataclass(frozen=True)
class Trial:
    """Bounds beside deviations."""

    deviation_mw: Array
    """By period; NaN where a reading is missing."""
    bounds_mw: Array
    """[upward and downward, period], both positive."""

    @classmethod
    def of(cls, position: Position, actuals: Actuals, periods: int) -> "Trial":
        deviation_mw, bounds_mw = np.full(periods, 0 if position.meters else np.nan), np.zeros((2, periods))
        for meter in position.meters:
            actual_mw = np.array(actuals.readings(meter), dtype=float)
            deviation_mw = deviation_mw + meter.sign * (actual_mw - meter.submitted_mw)
        for declaration in position.declarations:
            bounds_mw += declaration.bounds_mw(periods)
        return cls(deviation_mw, bounds_mw)

    def coverage(self) -> Coverage:
        up, down = (self._beyond_mw() <= _ROUNDING_MW).sum(axis=1).tolist()
        return Coverage(periods=int(np.isfinite(self.deviation_mw).sum()), within_up=up, within_down=down)

    def cost(self, rules: Rules, umps: Array, period_hours: float) -> float:
        """What the bounds and the excess cost together, in $. `umps` is shaped like the bounds."""
        if rules.coverage is None:
            raise ValueError("without a coverage there is no excess to price")
        charged_mw = self.bounds_mw + np.fmax(self._beyond_mw(), 0) / (1 - rules.coverage)
        prices = np.maximum(abs(umps), rules.min_uncertainty_price)
        return float(rules.bus_budget * (charged_mw * prices).sum() * period_hours)

    def _beyond_mw(self) -> Array:
        return np.array([self.deviation_mw, -self.deviation_mw]) - self.bounds_mw
