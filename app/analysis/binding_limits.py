"""The limits that bound at some time in the day."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gridclear.app.analysis.cleared_day import ClearedDay


@dataclass(frozen=True)
class BoundLimit:
    name: str
    """Such as "line L2", or "line L2 after the loss of L3"."""
    shadow_prices: dict[int, float]
    """$/MWh by period, as positive numbers."""

    @property
    def worst_period(self) -> int:
        return max(self.shadow_prices, key=self.shadow_prices.__getitem__)


def binding_limits(day: ClearedDay) -> list[BoundLimit]:
    """Lines, interfaces and links, with the largest sum of shadow prices first."""
    found: dict[str, dict[int, float]] = defaultdict(dict)

    def add(name: str, period: int, price: float) -> None:
        if price:
            found[name][period] = max(found[name].get(period, 0.0), abs(price))

    for t, line in np.argwhere(day.flows["shadow_price"]).tolist():
        name = day.grid.line_ids[line]
        add(f"{day.noun(name)} {name}", t + 1, day.flows["shadow_price"].item(t, line))
    # A line's shadow prices in two deviations may cancel in its total.
    for scenario in day.result.scenarios:
        for name, held in scenario.lines.items():
            if scenario.period not in found.get(label := f"{day.noun(name)} {name}", ()):
                add(label, scenario.period, held.shadow_price)
    for one in day.result.contingencies:
        add(f"line {one.line} after the loss of {one.lost_line}", one.period, one.shadow_price)
    for name, link in day.result.links.items():
        for period, price in enumerate(link.shadow_price, start=1):
            add(f"link {name}", period, price)
    limits = [BoundLimit(name, prices) for name, prices in found.items()]
    return sorted(limits, key=lambda limit: -sum(limit.shadow_prices.values()))
