"""DC power flow on a network: islands, flows, shift factors (Γ) and outage factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridclear.app.market.detours import detours_of
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Array, Indices, by_period
from gridclear.app.market.network import Network
from gridclear.app.market.outages import Contingencies, Outages

_CLOSE_CALL = 1e-4
#: With more, BLAS starts threads for each small block, and on a busy machine takes ten times as long.
_COLUMNS_AT_ONCE = 8


@dataclass(frozen=True)
class Excess:
    line: int
    lost: int | None
    flow_mw: float
    limit_mw: float

    @property
    def excess_mw(self) -> float:
        return abs(self.flow_mw) - self.limit_mw


class Topology:
    """The network with one set of lines in service. Each island's first bus is its reference.

    Wherever flows are listed, those of the interfaces follow those of the lines.
    """

    def __init__(self, network: Network, ends: Indices, in_service: NDArray[np.bool_]) -> None:
        self._network, self._ends, self._in_service = network, ends, in_service
        self.islands, self.island_of = self._components(in_service)
        lines, buses = len(ends), len(network.buses)
        signs = np.tile([1.0, -1.0], lines)
        self._incidence = sparse.csr_array(
            (signs, (np.arange(lines).repeat(2), ends.ravel())), (lines, buses)
        )
        reactance = np.array([line.reactance_pu for line in network.lines])
        self._ties = in_service & (reactance == 0)
        susceptance = np.divide(in_service, reactance, out=np.zeros(lines), where=reactance != 0)
        self._susceptance = susceptance
        self._free = np.setdiff1d(np.arange(buses), np.unique(self.island_of, return_index=True)[1])
        self._sums = _interface_weights(network)
        flow_by_angle = self._flows_by_unknowns(susceptance)[:, self._free]
        self._flow_by_angle = sparse.vstack([flow_by_angle, self._sums @ flow_by_angle], format="csr")
        try:
            self._lu = splu(sparse.csc_array(self._incidence[:, self._free].T @ flow_by_angle))
            singular = bool(np.any(abs(self._lu.U.diagonal()) < 1e-9))
        except RuntimeError:
            singular = True
        if singular:
            cause = "negative reactances cancel the positive ones round a loop, so flows are undefined"
            raise InputError([Fault(("network", "lines"), cause)])
        shift = np.radians([line.phase_shift_degrees for line in network.lines])
        push = -network.base_mva * susceptance * shift
        #: What the phase shifts drive round the network with nothing injected.
        self.loop_flow_mw: Array = np.r_[push, self._sums @ push] - self._spread(self._incidence.T @ push)
        self._rows: dict[int, Array] = {}
        self.island_of_line = np.concatenate([self.island_of[ends[:, 0]], self._islands_of_interfaces()])

    def _flows_by_unknowns(self, susceptance: Array) -> sparse.csr_array:
        """[line, bus]. A bus's unknown is its angle, unless lines of no reactance tie it to an earlier bus.

        It then shares that bus's angle, and its unknown is a potential that drives the flows on the ties.
        So parallel ties share a flow equally, as they would with equal small reactances.
        """
        _, group = self._components(self._ties)
        buses = np.arange(len(group))
        leader = np.unique(group, return_index=True)[1][group]
        angle = sparse.csr_array((np.ones(len(buses)), (buses, leader)), (len(buses),) * 2)
        on_ties = self._incidence * self._ties[:, None] * (leader != buses)
        return sparse.csr_array((self._incidence @ angle) * susceptance[:, None] + on_ties)

    def _islands_of_interfaces(self) -> Indices:
        found = []
        for k, interface in enumerate(self._network.interfaces):
            lines = self._sums[[k]].indices
            islands = np.unique(self.island_of[self._ends[lines[self._in_service[lines]], 0]])
            if len(islands) > 1:
                cause = f"of {interface.id!r} lie in more than one island; give each its own interface"
                raise InputError([Fault(("network", "interfaces", k, "lines"), cause)])
            found.append(islands[0] if len(islands) else 0)
        return np.array(found, dtype=np.intp)

    def flows(self, injection_mw: Array) -> Array:
        return self._spread(injection_mw) + self.loop_flow_mw

    def shift_row(self, line: int) -> Array:
        """Γ[line, :]."""
        if line not in self._rows:
            self._rows[line] = self._shifts_onto(line)
        return self._rows[line]

    def _shifts_onto(self, line: int) -> Array:
        row = np.zeros(len(self.island_of))
        row[self._free] = self._lu.solve(self._flow_by_angle[[line]].toarray()[0], trans="T")
        return row

    def shift_sum(self, weights: dict[int, float]) -> Array:
        """Σ_l weights[l]·Γ[l, :]."""
        return sum((w * self.shift_row(line) for line, w in weights.items()), np.zeros(len(self.island_of)))

    def shift_columns(self, buses: Indices) -> Array:
        """Γ[:, buses]."""
        units = np.zeros((len(self.island_of), len(buses)))
        units[buses, np.arange(len(buses))] = 1
        return self._spread(units)

    @cached_property
    def contingencies(self) -> Contingencies:
        names = set(self._network.contingencies)
        listed = np.flatnonzero([line.id in names for line in self._network.lines] & self._in_service)
        return Contingencies(
            listed,
            self._detours()[listed],
            np.flatnonzero(self._susceptance < 0),
            self.outages_of,
            lambda line: self._incidence @ self._shifts_onto(line),
        )

    def _detours(self) -> Array:
        """By line in service: zero for a bridge, and NaN for a tie or a close call."""
        ends, buses = self._ends[self._in_service], len(self.island_of)
        references = np.unique(self.island_of, return_index=True)[1]
        groups, group = self._components(self._ties)
        found = detours_of(group[ends], self._susceptance[self._in_service], group[references], groups)
        found[self._ties[self._in_service] | (abs(found) < _CLOSE_CALL)] = np.nan
        # With equal reactances, a line that is no bridge sends at least 1/buses elsewhere.
        found[detours_of(ends, np.ones(len(ends)), references, buses) < 0.5 / buses] = 0
        detours = np.full(len(self._ends), np.nan)
        detours[self._in_service] = found
        return detours

    def outages_of(self, listed: Indices) -> Outages:
        transfer = self._spread(self._incidence[listed].T.toarray())
        elsewhere = 1 - transfer[listed, np.arange(len(listed))]
        splits, detours = np.zeros(len(listed), dtype=bool), elsewhere.copy()
        # A bridge sends nothing elsewhere, but round-off blurs zero: the graph decides close calls.
        for k in np.flatnonzero(abs(elsewhere) < _CLOSE_CALL).tolist():
            tie = self._ties[listed[k]]
            splits[k] = (abs(elsewhere[k]) < 1e-12 and not tie) or self._is_bridge(listed[k])
            if tie and not splits[k]:
                # Nothing flows round a tie, so only the network without it shows where its flow would go.
                without = Topology(self._network, self._ends, self._all_but(listed[k]))
                transfer[:, k], elsewhere[k] = without._spread(self._incidence[[listed[k]]].toarray()[0]), 1
                detours[k] = 0
        lost, factors = listed[~splits], transfer[:, ~splits] / elsewhere[~splits]
        factors[lost, np.arange(len(lost))] = -1
        return Outages(lost, factors, detours[~splits], listed[splits].tolist())

    def _spread(self, injection: Array) -> Array:
        free = injection[self._free]
        if free.ndim == 1 or free.shape[1] <= _COLUMNS_AT_ONCE:
            return self._flow_by_angle @ self._lu.solve(free)
        parts = np.array_split(free, -(-free.shape[1] // _COLUMNS_AT_ONCE), axis=1)
        return self._flow_by_angle @ np.hstack([self._lu.solve(part) for part in parts])

    def _components(self, in_service: NDArray[np.bool_]) -> tuple[int, Indices]:
        start, end = self._ends[in_service].T
        graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(len(self._network.buses),) * 2)
        return connected_components(graph, directed=False)

    def _is_bridge(self, line: int) -> bool:
        return self._components(self._all_but(line))[0] > self.islands

    def _all_but(self, line: int) -> NDArray[np.bool_]:
        return self._in_service & (np.arange(len(self._ends)) != line)


def _interface_weights(network: Network) -> sparse.csr_array:
    """[interface, line]."""
    weights = sparse.lil_array((len(network.interfaces), len(network.lines)))
    index = {line.id: k for k, line in enumerate(network.lines)} if network.interfaces else {}
    for k, interface in enumerate(network.interfaces):
        for name, weight in interface.lines.items():
            weights[k, index[name]] = weight
    return weights.tocsr()


class Grid:
    """A network through a day. Periods with the same lines in service share a topology.

    Arrays are [period, line]. An interface counts as one more line, with no limit after a loss.
    """

    def __init__(self, network: Network, periods: int, line_limits: bool = True) -> None:
        self.network, self.periods = network, periods
        self.bus_index = {bus.id: k for k, bus in enumerate(network.buses)}
        self.line_ids = [line.id for line in network.lines] + [one.id for one in network.interfaces]
        self.line_index = {name: k for k, name in enumerate(self.line_ids)}
        lines = network.lines

        def table(name: str) -> Array:
            return (
                np.array([by_period(getattr(line, name), periods) for line in lines]).reshape(-1, periods).T
            )

        in_service, limit, emergency = table("in_service") > 0, table("limit_mw"), table("emergency_limit_mw")
        enforced = in_service & line_limits
        self.limit_mw = np.where(enforced, limit, np.inf)
        self.emergency_limit_mw = np.where(enforced, np.where(np.isinf(emergency), limit, emergency), np.inf)
        of_interfaces = [
            by_period(one.limit_mw if line_limits else None, periods) for one in network.interfaces
        ]
        self.limit_mw = np.column_stack([self.limit_mw, *of_interfaces])
        self.emergency_limit_mw = np.c_[
            self.emergency_limit_mw, np.full((periods, len(of_interfaces)), np.inf)
        ]
        self.has_contingencies = line_limits and bool(network.contingencies)
        ends = np.array(
            [(self.bus_index[x.from_bus], self.bus_index[x.to_bus]) for x in lines], dtype=np.intp
        )
        patterns = {row.tobytes(): row for row in in_service}
        distinct = {key: Topology(network, ends.reshape(-1, 2), row) for key, row in patterns.items()}
        self.topologies = [distinct[row.tobytes()] for row in in_service]

    def overloads(
        self, period: int, flow_mw: Array, tolerance_mw: float, bought_mw: Array | None = None
    ) -> list[Excess]:
        """Each line over its limit, and each over its emergency limit after the loss that is worst for it.

        `bought_mw` raises the two limits: it is [normal or emergency, line].
        """
        more, more_after_loss = (0, 0) if bought_mw is None else bought_mw
        limit = self.limit_mw[period] + more
        found = [
            Excess(line, None, flow_mw.item(line), limit.item(line))
            for line in np.flatnonzero(abs(flow_mw) > limit + tolerance_mw).tolist()
        ]
        if self.has_contingencies:
            limit = self.emergency_limit_mw[period] + more_after_loss
            passed = self.topologies[period].contingencies.worst_flows(flow_mw, limit + tolerance_mw)
            found += [Excess(line, lost, mw, limit.item(line)) for line, lost, mw in passed]
        return sorted(found, key=lambda overload: -overload.excess_mw)

    def line_weights(self, period: int, line: int, lost: int | None) -> dict[int, float]:
        """The flow on `line` after the loss of `lost`, as weights on the flows of the intact network."""
        if lost is None:
            return {line: 1.0}
        losses = self.topologies[period].contingencies
        return {line: 1.0, lost: losses.factors_onto(line).item(np.searchsorted(losses.lost, lost))}
