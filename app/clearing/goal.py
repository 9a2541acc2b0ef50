"""When a clearing has done enough."""

import math

from gridclear.app.clearing.schedules import Schedules

#: Where priced demand dwarfs the offers' costs, the gap shrinks, but not below this share of itself.
_LEAST_GAP_SHARE = 1e-3
#: A dive aims at this share of the gap.
DIVE_SHARE = 0.25


class Goal:
    def __init__(self, schedules: Schedules, gap: float) -> None:
        self._schedules, self._bounds, self._asked_gap = schedules, schedules.bounds, gap

    @property
    def gap(self) -> float:
        """A dear bid or a shortage can dwarf what the offers cost, and must not loosen the gap."""
        if (best := self._schedules.best) is None or not best.point.cost:
            return self._asked_gap
        return self._asked_gap * min(max(best.offered_cost / abs(best.point.cost), _LEAST_GAP_SHARE), 1.0)

    def enough(self, share: float = 1.0) -> float:
        """The lower bound that would put the best schedule within this share of the gap."""
        cost = self._bounds.upper
        return cost - share * self.gap * abs(cost) - 1e-6 if self._schedules.best else math.inf

    def is_met(self, share: float = 1.0) -> bool:
        return self._schedules.best is not None and self._bounds.lower >= self.enough(share)

    def raise_bound(self, bound: float) -> bool:
        """Says whether the goal is then met."""
        self._bounds.raise_lower(bound)
        return self.is_met()
