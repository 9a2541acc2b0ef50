"""LMPs and UMPs from the duals of the fixed-commitment LP."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from gridclear.app.clearing.master import Deviation, Point
from gridclear.app.market.fields import Array
from gridclear.app.market.grid import Grid


@dataclass
class ScenarioPrices:
    level: float = 0.0
    """λ^k."""
    lines: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    """η^k."""

    def by_bus(self, grid: Grid, scenario: Deviation) -> Array:
        """π^k = λ^k − Σ_l Γ[l]·η^k[l]."""
        topology = grid.topologies[scenario.uncertainty.period]
        return self.level * (topology.island_of == scenario.uncertainty.island) - topology.shift_sum(
            self.lines
        )


class Prices:
    """Arrays are [period, bus] and [period, line], in $/MWh."""

    def __init__(self, point: Point, grid: Grid, hours: float) -> None:
        self.lmp = (
            np.array(
                [
                    duals[top.island_of]
                    for duals, top in zip(point.balance_duals, grid.topologies, strict=True)
                ]
            )
            / hours
        )
        self.shadow = np.zeros_like(point.flow_mw)
        self.scenarios: dict[Deviation, ScenarioPrices] = defaultdict(ScenarioPrices)
        self.contingencies: dict[tuple[int, int, int], float] = defaultdict(float)
        self.products: dict[str, Array] = defaultdict(lambda: np.zeros(grid.periods))
        """The shadow price of each requirement, by period."""
        for effect, dual in point.binding:
            t, price = effect.period, dual / hours
            if effect.product is not None:
                self.products[effect.product][t] -= price
                continue
            self.lmp[t] -= price * grid.topologies[t].shift_sum(effect.lines)
            if effect.contingency:
                self.contingencies[t, *effect.contingency] += price
                continue
            for line, weight in effect.lines.items():
                self.shadow[t, line] += price * weight
            if effect.scenario:
                self.scenarios[effect.scenario].level += price * effect.level
                for line, weight in effect.lines.items():
                    self.scenarios[effect.scenario].lines[line] += price * weight

        self.ump_up, self.ump_down = np.zeros_like(self.lmp), np.zeros_like(self.lmp)
        for scenario, prices in self.scenarios.items():
            by_bus = prices.by_bus(grid, scenario)
            self.ump_up[scenario.uncertainty.period] += by_bus.clip(min=0)
            self.ump_down[scenario.uncertainty.period] += by_bus.clip(max=0)

    def energy_part(self, grid: Grid, demand_mw: Array) -> Array:
        """Each island's mean LMP, weighted by demand, or evenly where it has none."""
        part = np.empty_like(self.lmp)
        for t, topology in enumerate(grid.topologies):
            island = topology.island_of
            weight = np.where(np.bincount(island, demand_mw[t])[island] > 0, demand_mw[t], 1.0)
            part[t] = (np.bincount(island, weight * self.lmp[t]) / np.bincount(island, weight))[island]
        return part
