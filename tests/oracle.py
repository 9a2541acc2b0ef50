"""The market as one plain, slow MIP: angles for flows, and a full redispatch at every vertex of the set.

It shares nothing with the clearing or the verifier but the case's format. Periods count from 0 inside it.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import highspy


class Nudge(NamedTuple):
    """More net demand at a bus (`demand`), a wider bound there after Λ (`up`, `down`), or more of the
    product that `bus` then names (`requirement`).

    The period counts from 1. The limits on shortages do not move with it.
    """

    kind: str
    bus: str
    period: int
    mw: float


def optimal_cost(case):
    """The least cost of the case, or None if it cannot be served."""
    return _Market(case, None, None).solve()


def fixed_commitment_cost(case, result, nudge=None):
    """The least cost with the result's commitments and storage modes, or None if there is no schedule."""
    return _Market(case, result, nudge).solve()


def slopes(case, result, kind, bus, period, step_mw=0.01):
    """The fixed-commitment cost's left and right slopes in $/MWh; infinite where a step is infeasible.

    The LMP lies between those of `demand`. Where the system budget covers every uncertain bus, `ump_up`
    lies between those of `up`, and −`ump_down` between those of `down`, for a bound of at least the step.
    """
    base = fixed_commitment_cost(case, result)
    left, right = (
        fixed_commitment_cost(case, result, Nudge(kind, bus, period, mw)) for mw in (-step_mw, step_mw)
    )
    mwh = step_mw * case.period_hours
    return -math.inf if left is None else (base - left) / mwh, math.inf if right is None else (
        right - base
    ) / mwh


def best_profit(case, offer, prices, products=None):
    """The most that an offer can earn by scheduling itself at its bus's prices."""

    class PriceTaker(_Market):
        def demand(self, t):
            pass

        def requirements(self, t):
            for name, product in (products or {}).items():
                self.costs.append(-product.shadow_price[t] * self.hours * self.provided[name, t])

        def network(self, t):
            at_bus = self.injection[offer.bus, t], self.up[offer.bus, t], self.down[offer.bus, t]
            for mw, price in zip(at_bus, (prices.lmp[t], prices.ump_up[t], -prices.ump_down[t]), strict=True):
                self.costs.append(-price * self.hours * mw)

    network = case.network.model_copy(update={"links": []})
    return -PriceTaker(case.model_copy(update={"offers": [offer], "network": network}), None, None).solve()


def at(series, t, default=None):
    if series is None:
        return default
    return series[t] if isinstance(series, list) else series


def vertices(bounds, budget):
    """Every way to spend the budget with each bus at zero, at a bound, or at the fraction left of one."""
    budget = len(bounds) if budget is None else min(budget, len(bounds))
    shares = [min(max(budget - k, 0), 1) for k in range(len(bounds))]
    found = {
        tuple(share * end for share, end in zip(order, ends, strict=True))
        for order in set(itertools.permutations(shares))
        for ends in itertools.product(*((up, -down) for up, down in bounds.values()))
    }
    return [dict(zip(bounds, deviation, strict=True)) for deviation in sorted(found)]


def islands(buses, lines):
    groups = [[bus] for bus in buses]
    for line in lines:
        joined = [group for group in groups if line.from_bus in group or line.to_bus in group]
        groups = [group for group in groups if group not in joined] + [list(itertools.chain(*joined))]
    return groups


class _Market:
    def __init__(self, case, result, nudge):
        self.case, self.result, self.nudge = case, result, nudge
        self.hours, self.day = case.period_hours, range(case.periods)
        self.buses = [bus.id for bus in case.network.buses]
        self.model = highspy.Highs()
        self.model.silent()
        for option, value in (
            ("mip_rel_gap", 0.0),
            ("mip_abs_gap", 1e-6),
            ("mip_feasibility_tolerance", 1e-8),
        ):
            self.model.setOptionValue(option, value)
        # A variable fixed at 1 makes every constant an expression.
        self.one = self.variable(1, 1)
        self.costs = [0 * self.one]
        self.injection, self.up, self.down = (defaultdict(lambda: 0 * self.one) for _ in range(3))
        self.sheddable, self.spillable = defaultdict(float), defaultdict(float)
        self.provided = defaultdict(lambda: 0 * self.one)
        self.drawn, self.overloads = defaultdict(float), {}
        for link in case.network.links:
            self.link(link)
        for offer in case.offers:
            getattr(self, offer.kind)(offer)
        for t in self.day:
            self.demand(t)
            self.network(t)
            self.requirements(t)

    def solve(self):
        self.model.minimize(self.model.qsum(self.costs))
        status = self.model.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        assert status == highspy.HighsModelStatus.kOptimal, status
        return self.model.getObjectiveValue()

    def variable(self, low=0, high=math.inf, price=None):
        variable = self.model.addVariable(low, high)
        if price:
            self.costs.append(price * self.hours * variable)
        return variable

    def need(self, *constraints):
        for constraint in constraints:
            self.model.addConstr(constraint)

    def periods_in(self, hours):
        return max(0, math.ceil(hours / self.hours - 1e-9))

    def nudged(self, kind, bus, t):
        return self.nudge.mw if self.nudge and self.nudge[:3] == (kind, bus, t + 1) else 0

    def reserves(self, offer, t):
        held = []
        for terms, total in ((offer.reserve_up, self.up), (offer.reserve_down, self.down)):
            mw = (
                self.variable(0, at(terms.cap_mw, t, math.inf), at(terms.price, t))
                if terms
                else self.variable()
            )
            total[offer.bus, t] += mw
            held.append(mw)
        return held

    def products(self, offer, t):
        """The MW of upward products, and of downward ones."""
        held = {"up": 0 * self.one, "down": 0 * self.one}
        products = {one.id: one for one in self.case.reserve_products}

        def counted(name):
            return {name}.union(*map(counted, products[name].counts_toward))

        for name, terms in offer.products.items():
            product = products[name]
            if offer.bus not in (product.buses or self.buses):
                continue
            ramp = getattr(offer, f"ramp_{product.direction}_mw_per_hour", None)
            in_time = ramp * product.response_minutes / 60 if ramp and product.response_minutes else math.inf
            mw = self.variable(0, min(at(terms.cap_mw, t, math.inf), in_time), at(terms.price, t))
            held[product.direction] += mw
            for other in counted(name):
                if offer.bus in (products[other].buses or self.buses):
                    self.provided[other, t] += mw
        return held.values()

    def requirements(self, t):
        for product in self.case.reserve_products:
            mw, price = (
                at(product.requirement_mw, t),
                product.shortage_price or self.case.rules.reserve_shortage_price,
            )
            short = self.variable(0, mw, price) if price else 0
            self.need(self.provided[product.id, t] + short >= mw + self.nudged("requirement", product.id, t))

    def link(self, link):
        for t in self.day:
            low, high = at(link.min_mw, t), at(link.max_mw, t)
            mw = self.variable(low, high)
            self.injection[link.from_bus, t] -= mw
            self.injection[link.to_bus, t] += mw
            for sender, receiver, forced in (
                (link.from_bus, link.to_bus, low),
                (link.to_bus, link.from_bus, -high),
            ):
                self.drawn[sender, t] += max(forced, 0)
                self.spillable[receiver, t] += max(forced, 0)

    def renewable(self, offer):
        for t in self.day:
            forecast = at(offer.forecast_mw, t)
            mw = self.variable(at(offer.min_mw, t), forecast, at(offer.price, t))
            (up, down), (more, less) = self.reserves(offer, t), self.products(offer, t)
            self.need(mw + up + more <= forecast, mw - down - less >= at(offer.min_mw, t))
            self.need(
                *(
                    held <= 0
                    for held, terms in ((up, offer.reserve_up), (down, offer.reserve_down))
                    if not terms
                )
            )
            self.injection[offer.bus, t] += mw
            self.spillable[offer.bus, t] += forecast

    def storage(self, offer):
        stored, kept = offer.initial_mwh * self.one, (1 - offer.standing_loss_per_hour) ** self.hours
        least = most = offer.initial_mwh if offer.final_mwh is None else offer.final_mwh
        if (offer.final_min_mwh, offer.final_max_mwh) != (None, None):
            least, most = max(offer.final_min_mwh or 0, offer.min_mwh), at(offer.final_max_mwh, 0, math.inf)
        for t in self.day:
            most_in, most_out = at(offer.charge_mw, t), at(offer.discharge_mw, t)
            charge = self.variable(0, most_in, at(offer.charge_price, t))
            discharge = self.variable(0, most_out, at(offer.discharge_price, t))
            lossy = offer.charge_efficiency * offer.discharge_efficiency < 1
            if self.result is None:
                charging = self.model.addBinary()
                self.need(charge <= most_in * charging, discharge <= most_out * (1 - charging))
            elif lossy or at(offer.charge_price, t) + at(offer.discharge_price, t) < 0:
                # A result does not show an idle unit's mode. Holding it idle can only widen the slopes.
                mw = self.result.offers[offer.id].mw[t]
                self.need(charge <= most_in * (mw < 0), discharge <= most_out * (mw > 0))
            stored = (
                kept * stored
                + (offer.charge_efficiency * charge - discharge * (1 / offer.discharge_efficiency))
                * self.hours
            )
            self.need(stored >= offer.min_mwh, stored <= offer.capacity_mwh)
            up, down = (a + b for a, b in zip(self.reserves(offer, t), self.products(offer, t), strict=True))
            if self.case.rules.overload_price and offer.initial_mwh * kept ** len(self.day) < least:
                self.drawn[offer.bus, t] += most_in
            self.need(
                up <= most_out - discharge + charge,
                up * self.hours <= (stored - offer.min_mwh) * offer.discharge_efficiency,
                down <= most_in + discharge - charge,
                down * self.hours * offer.charge_efficiency <= offer.capacity_mwh - stored,
            )
            self.injection[offer.bus, t] += discharge - charge
            self.spillable[offer.bus, t] += most_out
        self.need(stored >= least, stored <= min(most, offer.capacity_mwh))

    def thermal(self, offer):
        on, starts, stops = self.commitment(offer)
        edges = [
            [at(mw, t) for mw in (offer.min_mw, *(s.up_to_mw for s in offer.segments))] for t in self.day
        ]
        far = 2 * max(abs(mw) for mw in (*itertools.chain(*edges), offer.initial_mw))
        before, low_before, high_before = offer.initial_mw * self.one, offer.initial_mw, offer.initial_mw
        more_before = 0
        for t in self.day:
            low = edges[t][0]
            high = max(low, min(edges[t][-1], at(offer.max_mw, t, math.inf)))
            mw = low * on[t]
            for segment, (begin, end) in zip(offer.segments, itertools.pairwise(edges[t]), strict=True):
                mw = mw + self.variable(0, end - begin, at(segment.price, t))
            self.costs.append(at(offer.min_load_cost, t) * self.hours * on[t])

            (up, down), (more, less) = self.reserves(offer, t), self.products(offer, t)
            self.need(mw + up + more <= high * on[t], mw - down - less >= low * on[t])
            at_start = self.switching_limit(offer.startup_mw, low, offer.ramp_up_mw_per_hour, far)
            self.need(mw + up + more <= at_start + far * (1 - starts[t]))
            if at(offer.available, t):
                last_low = edges[max(t - 1, 0)][0]
                at_stop = self.switching_limit(offer.shutdown_mw, last_low, offer.ramp_down_mw_per_hour, far)
                self.need(before + more_before <= at_stop + far * (1 - stops[t]))
            unless_on_in_both = far * (1 - on[t] + starts[t])
            if offer.ramp_up_mw_per_hour is not None:
                ramp = offer.ramp_up_mw_per_hour * self.hours
                self.need(up <= ramp, mw + more - before <= max(ramp, low - low_before) + unless_on_in_both)
            if offer.ramp_down_mw_per_hour is not None:
                ramp = offer.ramp_down_mw_per_hour * self.hours
                self.need(down <= ramp, before - mw <= max(ramp, high_before - high) + unless_on_in_both)
            self.injection[offer.bus, t] += mw
            self.spillable[offer.bus, t] += max(high, 0)
            if self.case.rules.overload_price and (
                offer.initial_hours > 0 or any(at(offer.must_run, k) for k in self.day)
            ):
                self.drawn[offer.bus, t] += max(-low, 0)
            before, low_before, high_before, more_before = mw, low, high, more

    def switching_limit(self, given, low, ramp, far):
        if given is not None:
            return given
        if low > 0:
            return low
        return far if ramp is None else ramp * self.hours

    def commitment(self, offer):
        if self.result is None:
            on = [self.model.addBinary() for _ in self.day]
        else:
            on = [self.variable(int(flag), int(flag)) for flag in self.result.offers[offer.id].committed]
        starts, stops = ([self.variable(0, 1) for _ in self.day] for _ in range(2))

        def stay_on(first, hours, cause):
            span = self.day[first : first + self.periods_in(hours)]
            self.need(*(on[t] >= cause for t in itertools.takewhile(lambda t: at(offer.available, t), span)))

        def stay_off(first, hours, cause):
            self.need(*(on[t] <= 1 - cause for t in self.day[first : first + self.periods_in(hours)]))

        if offer.initial_hours > 0:
            stay_on(0, offer.min_up_hours - offer.initial_hours, self.one)
        else:
            stay_off(0, offer.min_down_hours + offer.initial_hours, self.one)
        for t in self.day:
            was_on = on[t - 1] if t else int(offer.initial_hours > 0) * self.one
            self.need(starts[t] - stops[t] == on[t] - was_on, starts[t] <= on[t], starts[t] <= 1 - was_on)
            self.need(on[t] >= int(at(offer.must_run, t)), on[t] <= int(at(offer.available, t)))
            stay_on(t, offer.min_up_hours, starts[t])
            stay_off(t, offer.min_down_hours, stops[t])
            startup_cost = self.variable()
            self.need(startup_cost >= offer.startup_cost * starts[t])
            for step in offer.startup_steps:
                first = t - self.periods_in(step.hours_off)
                if first >= 0 or t * self.hours + max(-offer.initial_hours, 0) >= step.hours_off - 1e-9:
                    self.need(
                        startup_cost >= step.cost * (starts[t] - sum(on[max(first, 0) : t], 0 * self.one))
                    )
            self.costs.append(startup_cost + offer.shutdown_cost * stops[t])
        return on, starts, stops

    def demand(self, t):
        for bid in self.case.bids:
            fixed = at(bid.demand_mw, t)
            self.injection[bid.bus, t] -= fixed
            self.sheddable[bid.bus, t] += max(fixed, 0)
            self.spillable[bid.bus, t] += max(-fixed, 0)
            for step in bid.steps:
                self.injection[bid.bus, t] -= self.variable(0, at(step.mw, t), -at(step.price, t))
        for bus in self.buses:
            self.injection[bus, t] -= self.nudged("demand", bus, t)
            if price := self.case.rules.shortage_price:
                self.injection[bus, t] += self.variable(0, self.sheddable[bus, t] + self.drawn[bus, t], price)
                self.injection[bus, t] -= self.variable(0, self.spillable[bus, t], price)

    def network(self, t):
        lines = [line for line in self.case.network.lines if at(line.in_service, t)]
        for island in islands(self.buses, lines):
            inside = [line for line in lines if line.from_bus in island]
            schedule = {bus: self.injection[bus, t] for bus in island}
            self.power_flow(schedule, inside, t)
            for lost in inside:
                left = [line for line in inside if line is not lost]
                if lost.id in self.case.network.contingencies and len(islands(island, left)) == 1:
                    self.power_flow(schedule, left, t, emergency=True)
            self.uncertainty(schedule, inside, t)

    def uncertainty(self, schedule, lines, t):
        rules, bounds = self.case.rules, {}
        for bus in schedule:
            declared = [item for item in self.case.uncertainties if item.bus == bus]
            up = rules.bus_budget * sum(at(item.up_mw, t, at(item.bound_mw, t)) for item in declared)
            down = rules.bus_budget * sum(at(item.down_mw, t, at(item.bound_mw, t)) for item in declared)
            if rules.reserve_shortage_price:
                self.up[bus, t] += self.variable(0, up, rules.reserve_shortage_price)
                self.down[bus, t] += self.variable(0, down, rules.reserve_shortage_price)
            up, down = up + self.nudged("up", bus, t), down + self.nudged("down", bus, t)
            if up or down:
                bounds[bus] = (up, down)
        for deviation in vertices(bounds, rules.system_budget) if bounds else ():
            moves = {bus: self.variable(-math.inf) for bus in schedule}
            for bus, move in moves.items():
                self.need(move <= self.up[bus, t], -move <= self.down[bus, t])
            if rules.scheme == "traditional":
                self.need(self.model.qsum(moves.values()) == sum(deviation.values()))
            else:
                moved = {bus: schedule[bus] + moves[bus] - deviation.get(bus, 0) for bus in schedule}
                self.power_flow(moved, lines, t)

    def power_flow(self, injection, lines, t, emergency=False):
        """Kirchhoff's laws in one island. Angles are in radians times `base_mva`."""
        angle = {bus: self.variable(-math.inf) if k else 0 * self.one for k, bus in enumerate(injection)}
        surplus, flows = dict(injection), {}
        for line in lines:
            limit = at(line.limit_mw, t, math.inf)
            limit = at(line.emergency_limit_mw, t, limit) if emergency else limit
            flows[line.id] = flow = self.variable(-math.inf)
            self.limit(flow, limit, (line.id, t, emergency))
            shift = self.case.network.base_mva * math.radians(line.phase_shift_degrees)
            self.need(line.reactance_pu * flow == angle[line.from_bus] - angle[line.to_bus] - shift)
            surplus[line.from_bus] = surplus[line.from_bus] - flow
            surplus[line.to_bus] = surplus[line.to_bus] + flow
        self.need(*(mw == 0 for mw in surplus.values()))
        for interface in () if emergency else self.case.network.interfaces:
            if terms := [weight * flows[name] for name, weight in interface.lines.items() if name in flows]:
                self.limit(self.model.qsum(terms), at(interface.limit_mw, t), (interface.id, t, False))

    def limit(self, flow, limit_mw, which):
        rules = self.case.rules
        if not rules.line_limits or limit_mw == math.inf:
            return
        if rules.overload_price and which not in self.overloads:
            self.overloads[which] = self.variable(price=rules.overload_price)
        allowed = self.overloads.get(which, 0) + limit_mw
        self.need(flow <= allowed, -1 * flow <= allowed)
