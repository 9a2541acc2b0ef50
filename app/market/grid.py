"""DC power flow on a network: islands, flows, shift factors (Γ) and outage factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Array, Indices, by_period
from gridclear.app.market.network import Network


@dataclass(frozen=True)
class Outages:
    """The listed contingencies on one topology."""

    lost: Indices
    factors: Array
    """[l, c]: the share of the flow on `lost[c]` that moves to line l."""
    splitting: list[int]
    """Lines whose loss would split an island. They have no factors."""


@dataclass(frozen=True)
class Overload:
    line: int
    lost: int | None
    flow_mw: float
    limit_mw: float

    @property
    def excess_mw(self) -> float:
        return abs(self.flow_mw) - self.limit_mw


class Topology:
    """The network with one set of lines in service. Each island's first bus is its reference."""

    def __init__(self, network: Network, ends: Indices, in_service: NDArray[np.bool_]) -> None:
        self._network, self._ends, self._in_service = network, ends, in_service
        self.islands, self.island_of = self._components(in_service)
        lines, buses = len(ends), len(network.buses)
        signs = np.tile([1.0, -1.0], lines)
        self._incidence = sparse.csr_array(
            (signs, (np.arange(lines).repeat(2), ends.ravel())), (lines, buses)
        )
        susceptance = in_service / np.array([line.reactance_pu for line in network.lines])
        self._free = np.setdiff1d(np.arange(buses), np.unique(self.island_of, return_index=True)[1])
        self._flow_by_angle = sparse.csr_array(self._incidence[:, self._free] * susceptance[:, None])
        try:
            self._lu = splu(sparse.csc_array(self._incidence[:, self._free].T @ self._flow_by_angle))
            singular = bool(np.any(abs(self._lu.U.diagonal()) < 1e-9))
        except RuntimeError:
            singular = True
        if singular:
            cause = "negative reactances cancel the positive ones round a loop, so flows are undefined"
            raise InputError([Fault(("network", "lines"), cause)])
        shift = np.radians([line.phase_shift_degrees for line in network.lines])
        push = -network.base_mva * susceptance * shift
        #: What the phase shifts drive round the network with nothing injected.
        self.loop_flow_mw: Array = push - self._spread(self._incidence.T @ push)
        self._rows: dict[int, Array] = {}

    def flows(self, injection_mw: Array) -> Array:
        return self._spread(injection_mw) + self.loop_flow_mw

    def shift_row(self, line: int) -> Array:
        """Γ[line, :]."""
        if line not in self._rows:
            row = np.zeros(len(self.island_of))
            row[self._free] = self._lu.solve(self._flow_by_angle[[line]].toarray()[0])
            self._rows[line] = row
        return self._rows[line]

    def shift_sum(self, weights: dict[int, float]) -> Array:
        """Σ_l weights[l]·Γ[l, :]."""
        return sum((w * self.shift_row(line) for line, w in weights.items()), np.zeros(len(self.island_of)))

    def shift_columns(self, buses: Indices) -> Array:
        """Γ[:, buses]."""
        units = np.zeros((len(self.island_of), len(buses)))
        units[buses, np.arange(len(buses))] = 1
        return self._spread(units)

    @cached_property
    def island_of_line(self) -> Indices:
        return self.island_of[self._ends[:, 0]]

    @cached_property
    def outages(self) -> Outages:
        names = set(self._network.contingencies)
        listed = np.flatnonzero([line.id in names for line in self._network.lines] & self._in_service)
        transfer = self._spread(self._incidence[listed].T.toarray())
        elsewhere = 1 - transfer[listed, np.arange(len(listed))]
        # A bridge sends nothing elsewhere, but round-off blurs zero: the graph decides close calls.
        splits = np.array(
            [
                abs(share) < 1e-12 or (abs(share) < 1e-4 and self._is_bridge(line))
                for line, share in zip(listed.tolist(), elsewhere, strict=True)
            ],
            dtype=np.bool_,
        )
        lost, factors = listed[~splits], transfer[:, ~splits] / elsewhere[~splits]
        factors[lost, np.arange(len(lost))] = -1
        return Outages(lost, factors, listed[splits].tolist())

    def _spread(self, injection: Array) -> Array:
        return self._flow_by_angle @ self._lu.solve(injection[self._free])

    def _components(self, in_service: NDArray[np.bool_]) -> tuple[int, Indices]:
        start, end = self._ends[in_service].T
        graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(self._network.buses),) * 2)
        return connected_components(graph, directed=False)

    def _is_bridge(self, line: int) -> bool:
        return self._components(self._in_service & (np.arange(len(self._ends)) != line))[0] > self.islands


class Grid:
    """A network through a day. Arrays are [period, line]; periods with the same lines share a topology."""

    def __init__(self, network: Network, periods: int, line_limits: bool = True) -> None:
        self.network, self.periods = network, periods
        self.bus_index = {bus.id: k for k, bus in enumerate(network.buses)}
        self.line_index = {line.id: k for k, line in enumerate(network.lines)}
        lines = network.lines

        def table(name: str) -> Array:
            return (
                np.array([by_period(getattr(line, name), periods) for line in lines]).reshape(-1, periods).T
            )

        in_service, limit, emergency = table("in_service") > 0, table("limit_mw"), table("emergency_limit_mw")
        enforced = in_service & line_limits
        self.limit_mw = np.where(enforced, limit, np.inf)
        self.emergency_limit_mw = np.where(enforced, np.where(np.isinf(emergency), limit, emergency), np.inf)
        self.has_contingencies = line_limits and bool(network.contingencies)
        ends = np.array(
            [(self.bus_index[x.from_bus], self.bus_index[x.to_bus]) for x in lines], dtype=np.intp
        )
        patterns = {row.tobytes(): row for row in in_service}
        distinct = {key: Topology(network, ends.reshape(-1, 2), row) for key, row in patterns.items()}
        self.topologies = [distinct[row.tobytes()] for row in in_service]

    def overloads(self, period: int, flow_mw: Array, tolerance_mw: float) -> list[Overload]:
        """Each line over its limit, and each over its emergency limit after the loss that is worst for it."""
        limit = self.limit_mw[period]
        found = [
            Overload(line, None, flow_mw.item(line), limit.item(line))
            for line in np.flatnonzero(abs(flow_mw) > limit + tolerance_mw).tolist()
        ]
        if self.has_contingencies and len((outages := self.topologies[period].outages).lost):
            limit = self.emergency_limit_mw[period]
            after = outages.factors * flow_mw[outages.lost] + flow_mw[:, None]
            worst = abs(after).argmax(axis=1)
            after = after[np.arange(len(worst)), worst]
            found += [
                Overload(line, outages.lost.item(worst[line]), after.item(line), limit.item(line))
                for line in np.flatnonzero(abs(after) > limit + tolerance_mw).tolist()
            ]
        return sorted(found, key=lambda overload: -overload.excess_mw)

    def line_weights(self, period: int, line: int, lost: int | None) -> dict[int, float]:
        """The flow on `line` after the loss of `lost`, as weights on the flows of the intact network."""
        if lost is None:
            return {line: 1.0}
        outages = self.topologies[period].outages
        return {line: 1.0, lost: outages.factors.item(line, int(np.searchsorted(outages.lost, lost)))}
