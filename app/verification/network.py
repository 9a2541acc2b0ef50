"""DC power flow by sparse angle solves, for one set of lines in service."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.network import Network


class _Flows:
    """The flows that injections drive over lines of these susceptances."""

    def __init__(self, incidence: sparse.csr_array, susceptance: Array, references: Indices) -> None:
        self._flow_per_angle = sparse.csr_array(incidence.multiply(susceptance[:, None]))
        self._angle_per_flow = self._flow_per_angle.T.tocsr()
        # Tying a bus to ground makes it a reference, with no renumbering.
        ground = np.zeros(incidence.shape[1])
        ground[references] = np.abs(susceptance).max(initial=1.0)
        matrix = incidence.T @ self._flow_per_angle + sparse.diags_array(ground)
        self._factors = splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A")

    def of(self, injection_mw: Array) -> Array:
        return self._flow_per_angle @ self._factors.solve(injection_mw)

    def transposed(self, by_line: Array) -> Array:
        return self._factors.solve(self._angle_per_flow @ by_line)


class Topology:
    """Buses and lines are numbered as in the network. A line that is out carries nothing.

    The interfaces are numbered after the lines.
    """

    def __init__(self, network: Network, in_service: NDArray[np.bool_]) -> None:
        index = {bus.id: k for k, bus in enumerate(network.buses)}
        self._network, self.in_service = network, in_service
        self._bus_count = len(index)
        self._from = np.array([index[line.from_bus] for line in network.lines], dtype=np.intp)
        self._to = np.array([index[line.to_bus] for line in network.lines], dtype=np.intp)
        island_count, self.island_of = self._components(in_service)
        order = np.argsort(self.island_of, kind="stable")
        self.islands: list[Indices] = np.split(order, np.cumsum(np.bincount(self.island_of))[:-1])
        self._island_count = island_count

        lines = np.arange(len(network.lines))
        self._incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], len(lines)), (np.tile(lines, 2), np.r_[self._from, self._to])),
            shape=(len(lines), len(index)),
        )
        reactance = np.array([line.reactance_pu for line in network.lines])
        self._ties = in_service & (reactance == 0)
        susceptance = in_service / np.where(reactance == 0, np.inf, reactance)
        self._sums = sparse.lil_array((len(network.interfaces), len(lines)))
        line_index = {line.id: k for k, line in enumerate(network.lines)}
        for k, interface in enumerate(network.interfaces):
            self._sums[k, [line_index[name] for name in interface.lines]] = list(interface.lines.values())
        self._sums = self._sums.tocsr()

        # Buses that lines of no reactance tie together act as one node. The ties then carry what is left
        # over at each bus, as lines of equal reactance would.
        nodes, node_of = self._components(self._ties)
        self._merge = sparse.csr_array(
            (np.ones(len(index)), (node_of, np.arange(len(index)))), (nodes, len(index))
        )
        first_buses = [buses[0] for buses in self.islands]
        self._lines = _Flows(self._incidence @ self._merge.T, susceptance, node_of[first_buses])
        self._on_ties = _Flows(self._incidence, self._ties * 1.0, np.unique(node_of, return_index=True)[1])

        shift = np.radians([line.phase_shift_degrees for line in network.lines])
        pushed_mw = network.base_mva * shift * susceptance
        self.loop_flow_mw: Array = (
            self.flows(self._incidence.T @ pushed_mw) - np.r_[pushed_mw, self._sums @ pushed_mw]
        )
        """What the phase shifts drive when nothing is injected."""
        self._rows: dict[int, Array] = {}
        self._columns: dict[bytes, Array] = {}

    def flows(self, injection_mw: Array) -> Array:
        """Γ · injection, for one vector or for one a column."""
        flow_mw = self._lines.of(self._merge @ injection_mw)
        if self._ties.any():
            flow_mw += self._on_ties.of(injection_mw - self._incidence.T @ flow_mw)
        return np.concatenate([flow_mw, self._sums @ flow_mw]) if self._network.interfaces else flow_mw

    def congestion(self, shadow_prices: Array) -> Array:
        """Σ_l Γ[l,m] · η[l] by bus."""
        lines = len(self.in_service)
        by_line = shadow_prices[:lines] + self._sums.T @ shadow_prices[lines:]
        of_ties = self._on_ties.transposed(by_line)
        return of_ties + self._merge.T @ self._lines.transposed(by_line - self._incidence @ of_ties)

    def shift_row(self, line: int) -> Array:
        """Γ[line, m] for every bus."""
        if line not in self._rows:
            unit = np.zeros(len(self.loop_flow_mw))
            unit[line] = 1
            self._rows[line] = self.congestion(unit)
        return self._rows[line]

    def shift_columns(self, buses: Indices) -> Array:
        """Γ[l, buses] for every line. The last answer is kept, since periods tend to ask alike."""
        key = buses.tobytes()
        if key not in self._columns:
            unit = np.zeros((self._bus_count, len(buses)))
            unit[buses, np.arange(len(buses))] = 1
            self._columns = {key: self.flows(unit)}
        return self._columns[key]

    def outage_factors(self, lost: Indices) -> tuple[Indices, Array]:
        """The losses that count, and for each a column of every line's share of the lost flow.

        A line that is already out, or whose loss would split an island, does not count.
        """
        lost = lost[self.in_service[lost]]
        transfer = self.flows(self._incidence[lost].T.toarray())
        detour = 1 - transfer[lost, np.arange(len(lost))]
        # A small detour is only a hint: a very short line has one too.
        counts = np.array(
            [abs(d) > 1e-4 or not self._splits(k) for k, d in zip(lost, detour, strict=True)], bool
        )
        for k in np.flatnonzero(counts & self._ties[lost]):
            left = self.in_service & (np.arange(len(self.in_service)) != lost[k])
            transfer[:, k], detour[k] = (
                Topology(self._network, left).flows(self._incidence[[lost[k]]].toarray()[0]),
                1,
            )
        lost, factors = lost[counts], transfer[:, counts] / detour[counts]
        factors[lost, np.arange(len(lost))] = -1
        return lost, factors

    def island_sums(self, by_bus: Array) -> Array:
        return np.bincount(self.island_of, by_bus).astype(float)

    def spread(self, by_bus: Array) -> Array:
        """How far each bus's figure is from that of its island's first bus."""
        first = np.array([buses[0] for buses in self.islands])
        return np.abs(by_bus - by_bus[first[self.island_of]])

    def _splits(self, line: int) -> bool:
        left = self.in_service.copy()
        left[line] = False
        return self._components(left)[0] > self._island_count

    def _components(self, lines: NDArray[np.bool_]) -> tuple[int, Indices]:
        links = sparse.coo_array(
            (np.ones(lines.sum()), (self._from[lines], self._to[lines])), shape=(self._bus_count,) * 2
        )
        return connected_components(links, directed=False)
