"""Seeded markets that are congested, mostly feasible, and small enough for brute force."""

import random
from itertools import pairwise

from gridclear.app.market.case import Case
from gridclear.app.market.parsing import parse
from tests.markets import item, line, thermal, tiny


def thermal_market(seed):
    """Thermal units, fixed demand, declarations and rights on a meshed network."""
    return parse(Case, _Draw(seed).case)


def full_market(seed):
    """The same with a draw of every resource kind, network feature and rule."""
    draw = _Draw(seed)
    draw.vary_units()
    draw.add_resources()
    draw.vary_network()
    draw.vary_rules()
    return parse(Case, draw.case)


def wide_market(seed):
    """A full market with reserve products, reserve from wind, a link, an interface, a tie and soft limits."""
    draw = _Draw(seed)
    draw.vary_units()
    draw.add_resources()
    draw.vary_network()
    draw.vary_rules()
    draw.add_products()
    draw.widen_network()
    return parse(Case, draw.case)


def round_market(seed):
    """Few and round numbers, so that prices tie, and demand often ends at a limit or at a segment's end."""
    rng = random.Random(seed)
    periods, buses, pick = rng.randint(1, 3), "abcd"[: rng.randint(2, 4)], rng.choice

    def series(*values):
        return [pick(values) for _ in range(periods)]

    def unit(k):
        low, price, ramp = pick([0, 0, 10]), pick([10, 20, 20, 30]), pick([None, 10, 20])
        return thermal(
            f"G{k}",
            price,
            None,
            pick(buses),
            segments=[
                {"up_to_mw": 20, "price": price},
                {"up_to_mw": pick([40, 60]), "price": price + pick([0, 10])},
            ],
            min_mw=low,
            min_load_cost=low * price + pick([0, 50]),
            initial_mw=pick([10, 20]),
            ramp_up_mw_per_hour=ramp,
            ramp_down_mw_per_hour=ramp,
            reserve_up=pick([None, None, {"price": 5, "cap_mw": pick([5, 10])}]),
        )

    offers = [unit(k) for k in range(rng.randint(3, 5))]
    for k in range(rng.randint(0, 2)):
        wind = {"forecast_mw": series(10, 20, 60), "price": pick([0, 0, 10])}
        offers.append(item(f"W{k}", pick(buses), kind="renewable", **wind))
    if rng.random() < 0.3:
        battery = {"capacity_mwh": 20, "initial_mwh": 10, "charge_mw": 10, "discharge_mw": 10}
        offers.append(item("S", pick(buses), kind="storage", **battery))
    steps = [[], [], [{"mw": 10, "price": 20}], [{"mw": 20, "price": 20}, {"mw": 10, "price": 30}]]
    ends = [*pairwise(buses), *([buses[0] + buses[-1]] if len(buses) > 2 else [])]
    return tiny(
        offers,
        [item(f"D{bus}", bus, demand_mw=series(0, 10, 20, 30), steps=pick(steps)) for bus in buses],
        periods,
        buses,
        [line(f"L{k}", pair, pick([10, 20, 30, None])) for k, pair in enumerate(ends)],
        uncertainties=[
            item(f"U{bus}", bus, bound_mw=pick([5, 10])) for bus in rng.sample(buses, rng.randint(0, 2))
        ],
        rules={
            "system_budget": pick([1, None]),
            "shortage_price": pick([None, 30, 1000]),
            "reserve_shortage_price": pick([None, None, 100]),
        },
    )


class _Draw:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.periods = rng.randint(3, 4)
        self.buses = list("abcdefg"[: rng.randint(5, 7)])
        ring = zip(self.buses, self.buses[1:] + self.buses[:1], strict=True)
        ends = [*ring, *(rng.sample(self.buses, 2) for _ in range(rng.randint(2, 3)))]
        self.lines = [
            line(f"L{k}", pair, self.number(15, 45), self.number(0.05, 0.3)) for k, pair in enumerate(ends)
        ]
        self.units = [self.unit(k, bus) for k, bus in enumerate([*self.buses, rng.choice(self.buses)])]
        self.case = {
            "name": f"random-{seed}",
            "periods": self.periods,
            "rules": {
                "bus_budget": rng.choice([0.8, 1]),
                "system_budget": rng.choice([1, 1.5, 2, None]),
                "gap": 0,
            },
            "network": {"buses": [{"id": bus} for bus in self.buses], "lines": self.lines},
            "offers": list(self.units),
            "bids": [item(f"D{bus}", bus, demand_mw=self.series(25, 50)) for bus in self.buses],
            "uncertainties": [
                item(f"U{bus}", bus, bound_mw=self.series(8, 26))
                for bus in rng.sample(self.buses, rng.randint(3, 4))
            ],
            "ftrs": [self.right(k) for k in range(2)],
        }

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 2)

    def series(self, low, high):
        return [self.number(low, high) for _ in range(self.periods)]

    def chance(self, probability):
        return self.rng.random() < probability

    def all_but_one_period(self):
        out = self.rng.randrange(self.periods)
        return [t != out for t in range(self.periods)]

    def unit(self, k, bus):
        low, high, price, on = (
            self.number(5, 20),
            self.number(70, 140),
            self.number(10, 45),
            self.chance(0.85),
        )
        return thermal(
            f"G{k}",
            price,
            high,
            bus,
            segments=[
                {"up_to_mw": round((low + high) / 2, 2), "price": price},
                {"up_to_mw": high, "price": round(price + self.number(1, 10), 2)},
            ],
            min_mw=low,
            min_load_cost=round(low * price + self.number(0, 150), 2),
            startup_cost=self.number(0, 300),
            shutdown_cost=self.number(0, 40),
            ramp_up_mw_per_hour=self.number(15, 45),
            ramp_down_mw_per_hour=self.number(15, 45),
            min_up_hours=self.rng.randint(1, 3),
            min_down_hours=self.rng.randint(1, 2),
            initial_hours=self.rng.randint(1, 4) * (1 if on else -1),
            initial_mw=self.number(20, 40) if on else 0,
        )

    def right(self, k):
        source, sink = self.rng.sample(self.buses, 2)
        ends = {"source_bus": source, "sink_bus": sink}
        return {"id": f"R{k}", "participant": "trader", "mw": self.number(2, 12)} | ends

    def reserve_offers(self):
        return {
            name: self.rng.choice(
                [
                    {"price": self.number(0.5, 6)},
                    {"cap_mw": self.series(3, 20)},
                    {"price": [self.rng.choice([0, 2.5]) for _ in range(self.periods)], "cap_mw": 15},
                ]
            )
            for name in ("reserve_up", "reserve_down")
            if self.chance(0.4)
        }

    def vary_units(self):
        for unit in self.units:
            first, cost = unit["segments"][0], unit["startup_cost"]
            steps = [{"hours_off": 1.5, "cost": cost + 60}, {"hours_off": 3, "cost": cost + 200}]
            cheaper = first | {"price": self.series(-5, first["price"])}
            variations = [
                {"startup_mw": self.number(25, 60)},
                {"shutdown_mw": self.number(25, 60)},
                {"startup_steps": steps},
                {"max_mw": self.series(25, 120)},
                {"min_mw": self.series(2, 24), "min_load_cost": self.series(100, 500)},
                {"segments": [cheaper, unit["segments"][1]]},
                {"ramp_up_mw_per_hour": None},
                {"ramp_down_mw_per_hour": None},
                {"min_up_hours": self.number(0, 3), "min_down_hours": self.number(0, 2)},
            ]
            for variation in variations:
                if self.chance(0.3):
                    unit.update(variation)
            unit.update(self.reserve_offers())
            if self.chance(0.15):
                unit["available"] = self.all_but_one_period()
            elif unit["initial_hours"] > 0 and self.chance(0.15):
                unit["must_run"] = self.all_but_one_period()

    def add_resources(self):
        rng, offers, bids = self.rng, self.case["offers"], self.case["bids"]
        wind = {"forecast_mw": self.series(10, 60), "min_mw": rng.choice([0, 5]), "price": self.number(-8, 5)}
        battery = {
            "capacity_mwh": self.number(25, 50),
            "initial_mwh": self.number(10, 20),
            "final_mwh": rng.choice([None, 15]),
            "charge_mw": self.series(10, 25),
            "discharge_mw": self.number(10, 25),
            "charge_efficiency": rng.choice([1, 0.9]),
            "discharge_efficiency": rng.choice([1, 0.85]),
            "charge_price": rng.choice([0, 1, -3]),
            "discharge_price": rng.choice([0, 2]),
        }
        offers.append(item("W", rng.choice(self.buses), kind="renewable", **wind))
        offers.append(item("S", rng.choice(self.buses), kind="storage", **battery, **self.reserve_offers()))
        if self.chance(0.4):
            pump = {"min_mw": -20, "min_load_cost": -self.number(400, 800), "initial_hours": -2}
            offers.append(
                thermal("P", self.number(20, 40), rng.choice([-5, 10]), rng.choice(self.buses), **pump)
            )
        steps = [{"mw": self.series(0, 15), "price": self.series(10, 60)} for _ in range(2)]
        bids.append(item("flexible", bids[0]["bus"], demand_mw=rng.choice([0, 8]), steps=steps))
        bids.append(item("rooftop", rng.choice(self.buses), demand_mw=self.series(-12, 3)))
        skewed = {"up_mw": self.series(0, 6), "down_mw": rng.choice([0, self.series(0, 10)])}
        self.case["uncertainties"].append(item("skewed", self.case["uncertainties"][0]["bus"], **skewed))
        if self.chance(0.5):
            self.case["uncertainties"][1] |= {"bound_mw": None, "up_mw": 0, "down_mw": self.series(4, 18)}

    def vary_network(self):
        rng, network = self.rng, self.case["network"]
        rng.choice(self.lines)["limit_mw"] = self.series(15, 45)
        rng.choice(self.lines)["limit_mw"] = None
        if self.chance(0.4):
            rng.choice(self.lines)["phase_shift_degrees"] = self.number(-3, 3)
        if self.chance(0.4):
            rng.choice(self.lines)["in_service"] = self.all_but_one_period()
        if self.chance(0.2):
            rng.choice(self.lines)["reactance_pu"] = -0.012
        if self.chance(0.4):
            # A spur that becomes an island for one period.
            network["buses"].append({"id": "z"})
            self.lines.append(
                line("spur", ("z", rng.choice(self.buses)), 20, in_service=self.all_but_one_period())
            )
            self.case["offers"].append(thermal("Gz", self.number(15, 50), 60, "z"))
            self.case["bids"].append(item("Dz", "z", demand_mw=self.series(10, 25)))
            self.case["uncertainties"][-2] |= {"bus": "z", "bound_mw": self.series(2, 8)}
        if self.chance(0.5):
            network["contingencies"] = [
                lost["id"] for lost in (*rng.sample(self.lines[:-1], 2), self.lines[-1])
            ]
            for watched in rng.sample(self.lines, len(self.lines) - 2):
                watched["emergency_limit_mw"] = self.number(25, 55)

    def vary_rules(self):
        rules = self.case["rules"]
        self.case["period_minutes"] = self.rng.choice([15, 30, 60, 60])
        for unit in self.units:
            for ramp in ("ramp_up_mw_per_hour", "ramp_down_mw_per_hour"):
                unit[ramp] = unit[ramp] and unit[ramp] * 60 / self.case["period_minutes"]
        if self.chance(0.4):
            rules["shortage_price"] = self.rng.choice([45, 1000])
        if self.chance(0.4):
            rules["reserve_shortage_price"] = self.rng.choice([4, 300])
        if self.chance(0.15):
            rules["scheme"] = "traditional"
        if self.chance(0.08):
            rules["line_limits"] = False

    def add_products(self):
        rng = self.rng
        zone = rng.choice([None, rng.sample(self.buses, 4)])
        self.case["reserve_products"] = [
            {
                "id": "reg",
                "direction": "up",
                "requirement_mw": self.series(2, 10),
                "response_minutes": 5,
                "counts_toward": ["spin"],
            },
            {
                "id": "spin",
                "direction": "up",
                "requirement_mw": self.series(10, 40),
                "buses": zone,
                "response_minutes": 30,
                "shortage_price": rng.choice([None, 12]),
            },
            {"id": "drop", "direction": "down", "requirement_mw": self.number(5, 40), "shortage_price": 200},
        ]
        for offer in self.case["offers"]:
            terms = [
                {},
                {"price": self.number(0.5, 8)},
                {"price": self.series(0, 5), "cap_mw": self.number(2, 9)},
            ]
            offer["products"] = {
                name: rng.choice(terms) for name in ("reg", "spin", "drop") if self.chance(0.75)
            }
            if offer["id"] == "W":
                offer |= {"reserve_up": rng.choice([None, {}]), "reserve_down": {}} | self.reserve_offers()
            if offer["id"] == "S":
                offer |= {"min_mwh": rng.choice([0, 8]), "standing_loss_per_hour": rng.choice([0, 0.03])}
                offer |= rng.choice(
                    [{}, {"final_mwh": None, "final_min_mwh": 12, "final_max_mwh": rng.choice([None, 22])}]
                )

    def widen_network(self):
        rng, network = self.rng, self.case["network"]
        start, end = rng.sample([bus["id"] for bus in network["buses"]][-4:], 2)
        network["links"] = [
            {
                "id": "DC",
                "from_bus": start,
                "to_bus": end,
                "min_mw": rng.choice([-12, 0, 3]),
                "max_mw": self.series(5, 20),
            }
        ]
        ring = self.lines[: len(self.buses)]
        weights = {one["id"]: rng.choice([1, -1, 0.5]) for one in rng.sample(ring, 2)}
        network["interfaces"] = [{"id": "cut", "lines": weights, "limit_mw": self.series(8, 30)}]
        if self.chance(0.6):
            tie = rng.choice([one for one in ring if one["reactance_pu"] > 0])
            tie |= {"reactance_pu": 0, "phase_shift_degrees": 0}
            if self.chance(0.5):
                network["contingencies"] = sorted({*network.get("contingencies", ()), tie["id"]})
        if self.chance(0.6):
            self.case["rules"]["overload_price"] = rng.choice([6, 40, 500])
        if self.chance(0.2):
            self.case["period_minutes"] = 5
            (battery,) = (offer for offer in self.case["offers"] if offer["id"] == "S")
            battery |= {"final_mwh": None, "final_min_mwh": 9}
