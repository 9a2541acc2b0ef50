"""A case with its result, and the tables that follow from the two."""

from functools import cached_property
from typing import Any

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.grid import Grid, Topology
from gridclear.app.market.result import BindingContingency, Result, Scenario
from gridclear.app.market.uncertainty import UncertaintySet, bus_bounds_mw, uncertainty_sets


class ClearedDay:
    """Arrays are [period, bus] or [period, line]. `t` counts from 0, and `period` from 1.

    As in the grid, the interfaces follow the lines. Only `lines` and `ends` are without them.
    """

    def __init__(self, case: Case, result: Result) -> None:
        self.case = case.model_copy(update={"rules": result.rules}).in_order()
        self.result = result
        self.buses = [bus.id for bus in self.case.network.buses]
        self.lines = self.case.network.lines
        self.traditional = result.rules.scheme == "traditional"
        self._outage_factors: dict[tuple[Topology, int], Array] = {}

    def noun(self, name: str) -> str:
        """What a limit's id is the id of."""
        return "interface" if self.grid.line_index.get(name, -1) >= len(self.lines) else "line"

    def outage_factors(self, t: int, lost: int) -> Array:
        """For one loss at a time, since the grid's table of them all is large."""
        key = self.grid.topologies[t], lost
        if key not in self._outage_factors:
            self._outage_factors[key] = key[0].outages_of(np.array([lost])).factors[:, 0]
        return self._outage_factors[key]

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.case.network, self.case.periods, self.case.rules.line_limits)

    @cached_property
    def ends(self) -> Indices:
        """[line, 2]: the buses that each line runs from and to."""
        index = self.grid.bus_index
        return np.array([(index[x.from_bus], index[x.to_bus]) for x in self.lines], np.intp).reshape(-1, 2)

    @cached_property
    def prices(self) -> dict[str, Array]:
        rows = [self.result.buses[bus] for bus in self.buses]
        return self._tables(rows, "lmp", "lmp_congestion", "ump_up", "ump_down")

    @cached_property
    def flows(self) -> dict[str, Array]:
        rows = [self.result.lines[line.id] for line in self.lines]
        rows += [self.result.interfaces[one.id] for one in self.case.network.interfaces]
        return self._tables(rows, "flow_mw", "shadow_price", "transmission_reserve_mw")

    @cached_property
    def demand_mw(self) -> Array:
        """Demand served, where a fixed injection counts as none: the weights of the energy part."""
        demand = np.zeros((self.case.periods, len(self.buses)))
        for bid in self.case.bids:
            demand[:, self.grid.bus_index[bid.bus]] += np.clip(self.result.bids[bid.id].mw, 0, None)
        return demand

    @cached_property
    def bounds_mw(self) -> Array:
        return bus_bounds_mw(self.case, self.grid)

    @cached_property
    def uncertainty_sets(self) -> list[UncertaintySet]:
        return uncertainty_sets(self.case, self.grid)

    @property
    def uncertain(self) -> bool:
        return bool(self.uncertainty_sets)

    @cached_property
    def largest_deviations_mw(self) -> tuple[Array, Array]:
        """The greatest and the least total deviation by period, summed over the islands."""
        totals = np.zeros((self.case.periods, 2))
        for uncertainty in self.uncertainty_sets:
            totals[uncertainty.period] += uncertainty.totals
        return totals[:, 1], totals[:, 0]

    @cached_property
    def scenarios(self) -> list[list[Scenario]]:
        return self._by_period(self.result.scenarios)

    @cached_property
    def contingencies(self) -> list[list[BindingContingency]]:
        return self._by_period(self.result.contingencies)

    @cached_property
    def overloads_mw(self) -> dict[tuple[int, str, bool], float]:
        """By period, line or interface, and whether it is after a loss."""
        return {(one.period, one.line, one.after_loss): one.mw for one in self.result.overloads}

    @cached_property
    def binding(self) -> Array:
        """The size of all of a line's shadow prices, which in opposite directions could cancel."""
        size = abs(self.flows["shadow_price"])
        for scenario in self.result.scenarios:
            for name, line in scenario.lines.items():
                at = scenario.period - 1, self.grid.line_index[name]
                size[at] = max(size[at], abs(line.shadow_price))
        for limit in self.result.contingencies:
            size[limit.period - 1, self.grid.line_index[limit.line]] += abs(limit.shadow_price)
        return size

    @cached_property
    def most_congested_period(self) -> int:
        """Where prices differ most between buses, or else where they are highest. Pages open on it."""
        lmp = self.prices["lmp"]
        spread = (np.ptp(lmp, axis=1) + np.ptp(self.prices["ump_up"], axis=1)).round(3)
        return int(np.lexsort((-lmp.max(axis=1), -spread))[0]) + 1

    def _tables(self, rows: list[Any], *names: str) -> dict[str, Array]:
        periods = self.case.periods
        return {name: np.array([getattr(row, name) for row in rows]).reshape(-1, periods).T for name in names}

    def _by_period(self, items: list[Any]) -> list[list[Any]]:
        lists: list[list[Any]] = [[] for _ in range(self.case.periods)]
        for item in items:
            lists[item.period - 1].append(item)
        return lists
