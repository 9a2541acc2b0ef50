"""Whether the prices follow from the shadow prices, and those from limits that bind."""

from collections.abc import Iterator

import numpy as np

from gridclear.app.market.fields import Array
from gridclear.app.market.result import Scenario
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.faults import PRINTED, TOLERANCE_MW, TOLERANCE_PRICE, excess_by_row


def price_faults(day: CheckedDay) -> Iterator[str]:
    prices = _Prices(day)
    yield from prices.sign_faults()
    yield from prices.component_faults()
    for scenario in day.outcome.scenarios:
        yield from prices.add_scenario(scenario)
    yield from prices.line_faults()
    yield from prices.add_contingencies()
    yield from prices.overload_faults()
    yield from prices.lmp_faults()
    yield from prices.ump_faults()


class _Prices:
    """Builds up the prices that the scenarios and contingencies imply, checking each on the way."""

    def __init__(self, day: CheckedDay) -> None:
        self.day = day
        self.shadow = day.table(day.lines[name].shadow_price for name in day.line_ids)
        self.in_scenarios, self.in_contingencies = np.zeros_like(self.shadow), np.zeros_like(self.shadow)
        self.sizes = np.zeros((2, *self.shadow.shape))
        """The sizes of the shadow prices on each limit in scenarios, and on each emergency limit."""
        self.held_mw = np.zeros((2, *self.shadow.shape))
        """The room that scenarios hold, forward and backward."""
        self.ump_up, self.ump_down = np.zeros_like(day.lmp), np.zeros_like(day.lmp)
        largest = np.abs(np.vstack([day.lmp, day.ump_up, day.ump_down, self.shadow])).max(axis=0)
        self.tolerance = TOLERANCE_PRICE + PRINTED * largest

    def sign_faults(self) -> Iterator[str]:
        for wrong, fault in (
            (-self.day.ump_up, "upward UMP is below"),
            (self.day.ump_down, "downward UMP is above"),
        ):
            yield from excess_by_row(wrong, self.day.bus_ids, f"bus {{}}'s {fault} zero", "$/MW", 0)

    def component_faults(self) -> Iterator[str]:
        day = self.day
        energy = day.table(day.outcome.buses[name].lmp_energy for name in day.bus_ids)
        congestion = day.table(day.outcome.buses[name].lmp_congestion for name in day.bus_ids)
        yield from self._at_buses(day.lmp - energy - congestion, "LMP differs from the sum of its parts")
        yield from self._at_buses(self._spread(energy), "lmp_energy differs from its island's")

    def add_scenario(self, scenario: Scenario) -> Iterator[str]:
        day, t = self.day, scenario.period - 1
        name, topology = f"a scenario of period {scenario.period}", day.topology[t]
        deviation_mw = np.zeros(len(day.bus_ids))
        deviation_mw[[day.bus_index[bus] for bus in scenario.deviation_mw]] = list(
            scenario.deviation_mw.values()
        )
        certain = day.bound_up_mw[:, t] + day.bound_down_mw[:, t] == 0
        inside = all(part.holds(deviation_mw[part.buses]) for part in day.deviation_sets(t))
        if not inside or (np.abs(deviation_mw[certain]) > TOLERANCE_MW).any():
            yield f"{name} is outside the uncertainty set"

        shadow = np.zeros(len(day.line_ids))
        for line_id, line in scenario.lines.items():
            k, backward = day.line_index[line_id], line.shadow_price < 0
            shadow[k] = line.shadow_price
            room_mw = day.limit_mw[k, t] + (day.flow_mw[k, t] if backward else -day.flow_mw[k, t])
            self.held_mw[int(backward), k, t] = line.room_mw
            if line.shadow_price and abs(line.room_mw - room_mw) > TOLERANCE_MW:
                yield f"{name} gives line {line_id} {line.room_mw:.6g} MW of room, not {room_mw:.6g}"
        self.in_scenarios[:, t] += shadow
        self.sizes[0, :, t] += np.abs(shadow)

        # π is listed at the uncertain buses only. They give each island's λ, and that gives the rest.
        congestion = topology.congestion(shadow)
        listed = np.array([day.bus_index[bus] for bus in scenario.prices], dtype=np.intp)
        stated = np.array(list(scenario.prices.values()))
        balance = np.zeros(len(topology.islands))
        balance[topology.island_of[listed]] = stated + congestion[listed]
        prices = balance[topology.island_of] - congestion
        if (np.abs(prices[listed] - stated) > self.tolerance[t]).any():
            yield f"{name} has prices that its lines' shadow prices do not explain"
        self.ump_up[:, t] += np.maximum(prices, 0)
        self.ump_down[:, t] += np.minimum(prices, 0)

    def line_faults(self) -> Iterator[str]:
        day, in_schedule = self.day, self.shadow - self.in_scenarios
        slack = day.limit_mw - np.sign(in_schedule) * day.flow_mw > TOLERANCE_MW
        slack &= day.supported | np.isinf(day.limit_mw)
        fault = "line {} is not at that limit, yet its shadow price differs from its scenarios'"
        yield from excess_by_row(np.abs(in_schedule) * slack, day.line_ids, fault, "$/MWh", self.tolerance)
        stated_mw = day.table(day.lines[name].transmission_reserve_mw for name in day.line_ids)
        # Where scenarios bind a line both ways, either room or their sum is a fair figure.
        wrong_mw = np.abs(stated_mw - self.held_mw.sum(axis=0))
        either_mw = np.abs(stated_mw - self.held_mw).min(axis=0)
        wrong_mw = np.where(self.held_mw.all(axis=0), np.minimum(wrong_mw, either_mw), wrong_mw)
        yield from excess_by_row(
            wrong_mw, day.line_ids, "line {}'s transmission reserve differs from its scenarios'"
        )

    def add_contingencies(self) -> Iterator[str]:
        """A limit after a loss is one on the line's flow plus its share of the lost line's."""
        day = self.day
        for binding in day.outcome.contingencies:
            t, line, lost = (
                binding.period - 1,
                day.line_index[binding.line],
                day.line_index[binding.lost_line],
            )
            name = (
                f"line {binding.line} after the loss of line {binding.lost_line} in period {binding.period}"
            )
            counted, factors = day.topology[t].outage_factors(np.array([lost]))
            if not len(counted):
                yield f"{name} is listed as binding, but that loss does not count then"
                continue
            flow_mw = day.flow_mw[line, t] + factors[line, 0] * day.flow_mw[lost, t]
            if abs(flow_mw - binding.flow_mw) > TOLERANCE_MW:
                yield f"{name} carries {flow_mw:.6g} MW, not {binding.flow_mw:.6g}"
            room_mw = day.emergency_limit_mw[line, t] - np.sign(binding.shadow_price) * flow_mw
            if day.supported and binding.shadow_price and room_mw > TOLERANCE_MW:
                yield f"{name} has a shadow price, but is not at that limit"
            self.sizes[1, line, t] += abs(binding.shadow_price)
            self.in_contingencies[line, t] += binding.shadow_price
            self.in_contingencies[lost, t] += binding.shadow_price * factors[line, 0]

    def overload_faults(self) -> Iterator[str]:
        """The overload price caps a limit's shadow prices, and they reach it where the limit is passed."""
        day, price = self.day, self.day.case.rules.overload_price
        if price is None:
            if day.outcome.overloads:
                yield "the result has overloads, for which the rules set no price"
            return
        self.sizes[0] += np.abs(self.shadow - self.in_scenarios)
        for sizes, overload_mw, limit in zip(
            self.sizes, day.overload_mw, ("limit", "emergency limit"), strict=True
        ):
            wrong = np.where(
                (overload_mw > TOLERANCE_MW) & day.supported, np.abs(sizes - price), sizes - price
            )
            fault = f"the shadow price of line {{}}'s {limit} differs from the overload price"
            yield from excess_by_row(wrong, day.line_ids, fault, "$/MWh", self.tolerance)

    def lmp_faults(self) -> Iterator[str]:
        balance, shadow = self.day.lmp.copy(), self.shadow + self.in_contingencies
        for topology, periods in self.day.topologies:
            balance[:, periods] += topology.congestion(shadow[:, periods])
        yield from self._at_buses(self._spread(balance), "LMP differs from what the shadow prices explain")

    def ump_faults(self) -> Iterator[str]:
        day = self.day
        for word, stated, implied in (
            ("upward", day.ump_up, self.ump_up),
            ("downward", day.ump_down, self.ump_down),
        ):
            if day.case.rules.scheme == "robust":
                yield from self._at_buses(
                    stated - implied, f"{word} UMP differs from the sum over its scenarios"
                )
            else:
                yield from self._at_buses(
                    self._spread(stated), f"{word} reserve price differs from its island's"
                )

    def _spread(self, table: Array) -> Array:
        spread = np.empty_like(table)
        for topology, periods in self.day.topologies:
            spread[:, periods] = topology.spread(table[:, periods])
        return spread

    def _at_buses(self, difference: Array, fault: str) -> Iterator[str]:
        return excess_by_row(
            np.abs(difference), self.day.bus_ids, f"bus {{}}'s {fault}", "$/MWh", self.tolerance
        )
