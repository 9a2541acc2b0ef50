"""A case and its result as tables: one row a bus or line, one column a period."""

from collections.abc import Iterable, Sequence
from typing import get_args

import numpy as np

from gridclear.app.market.case import Case
from gridclear.app.market.fields import Array, Indices, by_period
from gridclear.app.market.item import ResourceItem
from gridclear.app.market.result import Result, Shortage
from gridclear.app.verification.deviations import DeviationSet
from gridclear.app.verification.network import Topology


class CheckedDay:
    """The outcome must have the shape of its case. Flows are computed here, never read from it."""

    def __init__(self, case: Case, outcome: Result) -> None:
        self.case, self.outcome = case, outcome
        self.supported = case.rules.pricing == "fixed"
        """Whether the prices must support the schedule. Extended ones support the relaxation's."""
        self.periods, self.hours = case.periods, case.period_hours
        self.bus_ids = [bus.id for bus in case.network.buses]
        self.line_ids = [line.id for line in case.network.lines] + [one.id for one in case.network.interfaces]
        """An interface counts as one more line."""
        self.lines = outcome.lines | outcome.interfaces
        self.bus_index = {name: k for k, name in enumerate(self.bus_ids)}
        self.line_index = {name: k for k, name in enumerate(self.line_ids)}

        prices = [outcome.buses[name] for name in self.bus_ids]
        self.lmp = self.table(bus.lmp for bus in prices)
        self.ump_up = self.table(bus.ump_up for bus in prices)
        self.ump_down = self.table(bus.ump_down for bus in prices)

        kinds = get_args(Shortage.model_fields["kind"].annotation)
        self.shortage_mw = {kind: np.zeros_like(self.lmp) for kind in kinds}
        for shortage in outcome.shortages:
            self.shortage_mw[shortage.kind][self.bus_index[shortage.bus], shortage.period - 1] += shortage.mw

        awards = [outcome.offers[offer.id] for offer in case.offers]
        self.reserve_up_mw = self.by_bus(case.offers, (award.reserve_up_mw for award in awards))
        self.reserve_down_mw = self.by_bus(case.offers, (award.reserve_down_mw for award in awards))
        self.served_mw = self.table(outcome.bids[bid.id].mw for bid in case.bids)
        """By bid."""
        self.fixed_mw = self.table(by_period(bid.demand_mw, self.periods) for bid in case.bids)
        """By bid."""
        self.injection_mw = (
            self.by_bus(case.offers, (award.mw for award in awards))
            - self.by_bus(case.bids, self.served_mw)
            - self.shortage_mw["spill"]
            + self.shortage_mw["unsupplied"]
        )
        for link in case.network.links:
            self.injection_mw[self.bus_index[link.from_bus]] -= outcome.links[link.id].flow_mw
            self.injection_mw[self.bus_index[link.to_bus]] += outcome.links[link.id].flow_mw

        bounds = [declaration.bounds_mw(self.periods) for declaration in case.uncertainties]
        self.bound_up_mw = case.rules.bus_budget * self.by_bus(case.uncertainties, (up for up, _ in bounds))
        self.bound_down_mw = case.rules.bus_budget * self.by_bus(case.uncertainties, (dn for _, dn in bounds))

        lines, interfaces = case.network.lines, case.network.interfaces
        normal = [line.limit_mw for line in lines] + [interface.limit_mw for interface in interfaces]
        emergency = [line.emergency_limit_mw or line.limit_mw for line in lines] + [None] * len(interfaces)
        self.overload_mw = np.zeros((2, len(self.line_ids), self.periods))
        for overload in outcome.overloads:
            self.overload_mw[
                int(overload.after_loss), self.line_index[overload.line], overload.period - 1
            ] += overload.mw
        # From here on, a limit includes the overload that the result has bought.
        self.limit_mw, self.emergency_limit_mw = (
            self._series([mw if case.rules.line_limits else None for mw in limits]) + bought_mw
            for limits, bought_mw in zip((normal, emergency), self.overload_mw, strict=True)
        )
        self.topologies = self._topologies()
        """Each set of lines in service, with its periods."""
        self.topology = {int(t): topology for topology, periods in self.topologies for t in periods}
        """By period, from 0."""
        self.flow_mw = np.zeros_like(self.limit_mw)
        for topology, periods in self.topologies:
            driven_mw = topology.flows(self.injection_mw[:, periods])
            self.flow_mw[:, periods] = driven_mw + topology.loop_flow_mw[:, None]

    def table(self, rows: Iterable[Sequence[float] | Array]) -> Array:
        return np.array(list(rows), dtype=float).reshape(-1, self.periods)

    def by_bus(self, items: Sequence[ResourceItem], rows: Iterable[Sequence[float] | Array]) -> Array:
        """The sum at each bus of one row an item."""
        total = np.zeros((len(self.bus_ids), self.periods))
        np.add.at(total, self.buses_of(items), self.table(rows))
        return total

    def buses_of(self, items: Sequence[ResourceItem]) -> Indices:
        return np.array([self.bus_index[item.bus] for item in items], dtype=np.intp)

    def deviation_sets(self, t: int) -> list[DeviationSet]:
        """The set of each island that has uncertainty in period `t`, counted from 0."""
        up_mw, down_mw, budget = (
            self.bound_up_mw[:, t],
            self.bound_down_mw[:, t],
            self.case.rules.system_budget,
        )
        uncertain = np.flatnonzero(up_mw + down_mw > 0)
        island_of = self.topology[t].island_of[uncertain]
        groups = (uncertain[island_of == island] for island in np.unique(island_of))
        return [DeviationSet(buses, up_mw[buses], down_mw[buses], budget) for buses in groups]

    def _series(self, values: Sequence[float | list[float] | list[bool] | None]) -> Array:
        return self.table(by_period(series, self.periods) for series in values)

    def _topologies(self) -> list[tuple[Topology, Indices]]:
        in_service = self._series([line.in_service for line in self.case.network.lines]) > 0
        alike: dict[bytes, list[int]] = {}
        for t in range(self.periods):
            alike.setdefault(in_service[:, t].tobytes(), []).append(t)
        return [(Topology(self.case.network, in_service[:, ts[0]]), np.array(ts)) for ts in alike.values()]
