"""An LMP split among the limits that bind, and the UMPs among the deviations.

The energy part is the demand-weighted mean LMP of the island. So a limit with shadow price η adds
−η·(Γ[l,m] − the same mean of Γ[l,·]) at bus m, and these add up to the congestion part.
"""

from dataclasses import dataclass

import numpy as np

from gridclear.app.analysis.cleared_day import ClearedDay
from gridclear.app.market.fields import Array
from gridclear.app.market.network import Link
from gridclear.app.market.result import Scenario
from gridclear.app.market.wording import names_in_words


@dataclass(frozen=True)
class Limit:
    line: str
    lost_line: str | None
    flow_mw: float
    limit_mw: float
    shadow_price: float
    shift: float
    """The MW added to the line's flow by one MW more of demand at the bus, taken from the island's demand."""
    in_schedule: bool
    in_deviations: list[int]
    noun: str
    """Whether `line` is a line or an interface."""
    overload_mw: float

    @property
    def adds(self) -> float:
        return self.shadow_price * self.shift

    @property
    def name(self) -> str:
        return f"{self.noun} {self.line}" + (f" after the loss of {self.lost_line}" if self.lost_line else "")


@dataclass(frozen=True)
class Deviation:
    number: int
    moves_mw: dict[str, float]
    scenario: Scenario
    price: float
    """π^k at the bus. It goes to the upward UMP if positive, and else to the downward one."""

    @property
    def total_mw(self) -> float:
        return sum(self.moves_mw.values())

    def words(self, most: int) -> str:
        """The largest changes of net demand, such as "5.00 MW more at bus 1 and 2.00 MW less at bus 3"."""
        moves = sorted(self.moves_mw.items(), key=lambda move: -abs(move[1]))
        most += len(moves) == most + 1
        words = [f"{abs(mw):,.2f} MW {'more' if mw > 0 else 'less'} at bus {bus}" for bus, mw in moves[:most]]
        if others := moves[most:]:
            words.append(f"changed at {len(others)} other buses")
        return names_in_words(words, most + 1) or "as scheduled"


def price_causes(day: ClearedDay, bus: str, period: int) -> tuple[list[Limit], list[Deviation]]:
    """What binds in the bus's island. The limits come with the largest effect first."""
    t, m = period - 1, day.grid.bus_index[bus]
    island_of = day.grid.topologies[t].island_of
    island = island_of == island_of[m]
    deviations = _deviations(day, t, m, island)
    return sorted(_limits(day, t, m, island, deviations), key=lambda limit: -abs(limit.adds)), deviations


def links_at(day: ClearedDay, bus: str, period: int) -> list[Link]:
    """Those with an end in the bus's island. They move its prices, but are no part of the congestion part."""
    island_of, index = day.grid.topologies[period - 1].island_of, day.grid.bus_index
    return [
        link
        for link in day.case.network.links
        if island_of[index[bus]] in (island_of[index[link.from_bus]], island_of[index[link.to_bus]])
    ]


def _deviations(day: ClearedDay, t: int, m: int, island: np.ndarray) -> list[Deviation]:
    found: list[Deviation] = []
    for scenario in [] if day.traditional else day.scenarios[t]:
        known, price = next(iter(scenario.prices.items()))
        if not island[day.grid.bus_index[known]]:
            continue
        # A result gives π^k at the uncertain buses alone. The binding lines carry it to the others.
        weights = {day.grid.line_index[name]: line.shadow_price for name, line in scenario.lines.items()}
        congestion = day.grid.topologies[t].shift_sum(weights)
        price += float(congestion[day.grid.bus_index[known]] - congestion[m])
        moves = {bus: mw for bus, mw in scenario.deviation_mw.items() if mw}
        found.append(Deviation(len(found) + 1, moves, scenario, price))
    return found


def _limits(day: ClearedDay, t: int, m: int, island: np.ndarray, deviations: list[Deviation]) -> list[Limit]:
    topology = day.grid.topologies[t]
    weights = day.demand_mw[t] * island
    weights = weights / weights.sum() if weights.any() else island / island.sum()
    here = topology.island_of_line == topology.island_of[m]

    def shift(row: Array) -> float:
        return float(row @ weights - row[m])

    limits = []
    for line in np.flatnonzero((day.binding[t] > 0) & here).tolist():
        name, price = day.grid.line_ids[line], day.flows["shadow_price"].item(t, line)
        held = {d.number: d.scenario.lines[name].shadow_price for d in deviations if name in d.scenario.lines}
        if price or held:
            flow, limit = day.flows["flow_mw"].item(t, line), day.grid.limit_mw.item(t, line)
            own = abs(price - sum(held.values())) > 1e-4 or not held
            added, over = shift(topology.shift_row(line)), day.overloads_mw.get((t + 1, name, False), 0.0)
            limits.append(Limit(name, None, flow, limit, price, added, own, list(held), day.noun(name), over))
    for bound in day.contingencies[t]:
        line, lost = day.grid.line_index[bound.line], day.grid.line_index[bound.lost_line]
        if here[line]:
            added = shift(topology.shift_sum({line: 1.0, lost: day.outage_factors(t, lost).item(line)}))
            price, over = bound.shadow_price, day.overloads_mw.get((t + 1, bound.line, True), 0.0)
            flow, limit = bound.flow_mw, day.grid.emergency_limit_mw.item(t, line)
            limits.append(
                Limit(bound.line, bound.lost_line, flow, limit, price, added, True, [], "line", over)
            )
    return limits
