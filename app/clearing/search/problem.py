"""One period's redispatch problem, cut down to the line limits that a move could break."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridclear.app.clearing.master import Master, Point
from gridclear.app.market.fields import Array, Indices
from gridclear.app.market.grid import Topology
from gridclear.app.market.uncertainty import UncertaintySet

#: An overload up to this size passes: the master meets its rows only to the solver's tolerance.
TOLERANCE_MW = 1e-5


@dataclass(frozen=True)
class FlowLimits:
    """Limits of the form `moves`·δ − `deviations`·ε ≤ `room`, one a row.

    Each is one direction of a line, or a weighted sum of such limits.
    """

    moves: Array
    deviations: Array
    room: Array

    def __len__(self) -> int:
        return len(self.room)

    def __getitem__(self, rows: Indices | list[int]) -> "FlowLimits":
        return FlowLimits(self.moves[rows], self.deviations[rows], self.room[rows])

    def followed_by(self, more: "FlowLimits") -> "FlowLimits":
        moves, deviations = np.vstack([self.moves, more.moves]), np.vstack([self.deviations, more.deviations])
        return FlowLimits(moves, deviations, np.concatenate([self.room, more.room]))

    def mixed(self, weights: Array) -> "FlowLimits":
        """The weighted sums of these limits, one for each row of `weights`."""
        return FlowLimits(weights @ self.moves, weights @ self.deviations, weights @ self.room)


@dataclass(frozen=True)
class Problem:
    """Are there moves −`down` ≤ δ ≤ `up` with Σδ = Σε within all `limits`, for every ε of the set?"""

    uncertainty: UncertaintySet
    up: Array
    down: Array
    limits: FlowLimits
    lines: Indices
    signs: Array
    """By limit: +1 for its line's forward limit, −1 for the backward one."""

    @property
    def totals(self) -> tuple[float, float]:
        """The range of Σε, less the round-off by which the reserves may fall short of it."""
        least, most = self.uncertainty.totals
        return max(least, -float(self.down.sum())), min(most, float(self.up.sum()))

    def line_weights(self, weights: Array) -> dict[int, float]:
        """Weights on the limits as signed weights on lines."""
        by_line: dict[int, float] = {}
        for limit in np.flatnonzero(weights > 1e-9).tolist():
            line = self.lines.item(limit)
            by_line[line] = by_line.get(line, 0.0) + self.signs.item(limit) * weights.item(limit)
        return by_line

    def limit_weights(self, mixes: Iterable[dict[int, float]]) -> Array:
        """The reverse, for those of the mixes whose lines all have their limits here."""
        at = {
            key: k for k, key in enumerate(zip(self.lines.tolist(), (self.signs > 0).tolist(), strict=True))
        }
        usable = [mix for mix in mixes if all((line, weight > 0) in at for line, weight in mix.items())]
        weights = np.zeros((len(usable), len(self.lines)))
        for row, mix in zip(weights, usable, strict=True):
            row[[at[line, weight > 0] for line, weight in mix.items()]] = np.abs(list(mix.values()))
        return weights


class Problems:
    """Makes each period's problem. It keeps Γ for the buses that move or deviate, and for no others."""

    def __init__(self, master: Master, sets: list[UncertaintySet]) -> None:
        self._grid = master.grid
        buses = [master.reserve_up.bus, master.reserve_down.bus, *(uncertainty.buses for uncertainty in sets)]
        self._buses = np.unique(np.concatenate(buses))
        # No MW moves a line's flow by more than 2, nor an interface's by more than that for each weight.
        weights = [sum(map(abs, one.lines.values())) for one in self._grid.network.interfaces]
        self._widest_shift = 2 * np.r_[np.ones(len(self._grid.network.lines)), weights]
        self._others = ~np.isin(np.arange(len(self._grid.bus_index)), self._buses)
        used = {self._grid.topologies[uncertainty.period] for uncertainty in sets}
        self._shifts = {topology: self._centred_shifts(topology) for topology in used}

    def at(self, uncertainty: UncertaintySet, point: Point) -> Problem:
        t = uncertainty.period
        topology = self._grid.topologies[t]
        shifts, sizes = self._shifts[topology]
        inside = topology.island_of[self._buses] == uncertainty.island
        up, down = (mw[t, self._buses] * inside for mw in (point.reserve_up_mw, point.reserve_down_mw))
        uncertain = np.searchsorted(self._buses, uncertainty.buses)

        # Each bus's injection can change within a range; its middle and half-width bound each flow's.
        most, least = up.copy(), -down
        most[uncertain] += uncertainty.down
        least[uncertain] -= uncertainty.up
        middle, swing = point.flow_mw[t] + shifts @ (most + least) / 2, sizes @ (most - least) / 2
        # Pricing lends a little reserve to buses that have no resource.
        lent_up, lent_down = point.reserve_up_mw[t], point.reserve_down_mw[t]
        lent = np.flatnonzero(
            (lent_up + lent_down > 0) & self._others & (topology.island_of == uncertainty.island)
        )
        swing += self._widest_shift * (lent_up[lent] + lent_down[lent]).sum()
        limit_mw = self._grid.limit_mw[t] + point.overload_mw[0, t]
        direction, lines = np.nonzero([middle + swing > limit_mw, middle - swing < -limit_mw])
        own = topology.island_of_line[lines] == uncertainty.island
        signs, lines = 1.0 - 2 * direction[own], lines[own]

        movers = np.flatnonzero(up + down > 0)
        signed = signs[:, None] * shifts[lines]
        moves = signed[:, movers]
        if len(lent) and len(lines):
            rows = np.array([topology.shift_row(line) for line in lines.tolist()])
            centre = rows[:, uncertainty.buses[0]] - shifts[lines, uncertain[0]]
            moves = np.c_[moves, signs[:, None] * (rows[:, lent] - centre[:, None])]
        limits = FlowLimits(
            moves.reshape(len(lines), len(movers) + len(lent)),
            signed[:, uncertain],
            limit_mw[lines] - signs * point.flow_mw[t, lines],
        )
        up, down = np.r_[up[movers], lent_up[lent]], np.r_[down[movers], lent_down[lent]]
        return Problem(uncertainty, up, down, limits, lines, signs)

    def offset(self, uncertainty: UncertaintySet, weights: dict[int, float]) -> float:
        """What to add to a problem's μ to get the μ that goes with the grid's own shift factors."""
        topology = self._grid.topologies[uncertainty.period]
        bus = uncertainty.buses[0]
        centred = self._shifts[topology][0][:, np.searchsorted(self._buses, bus)]
        return float(topology.shift_sum(weights)[bus] - sum(w * centred[line] for line, w in weights.items()))

    def _centred_shifts(self, topology: Topology) -> tuple[Array, Array]:
        """Moves balance deviations, so a constant may be taken from a row of Γ. The median leaves least."""
        shifts = topology.shift_columns(self._buses)
        islands = topology.island_of[self._buses]
        for island in np.unique(islands):
            inside = islands == island
            shifts[:, inside] -= np.median(shifts[:, inside], axis=1, keepdims=True)
        return shifts, abs(shifts)
