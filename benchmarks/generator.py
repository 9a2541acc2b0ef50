"""Seeded markets of any size: `python -m benchmarks.generator buses=500,units=150 > case.json`."""

import sys
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from gridclear.app.market.case import Case
from gridclear.app.market.grid import Grid
from gridclear.app.market.network import Network
from gridclear.app.market.parsing import parse

#: Share of the fleet, capacity in MW, minimum as a share of it, $/MWh, and minimum hours up and down.
_PLANTS = [
    (0.2, (250, 600), 0.4, (12, 22), 8),
    (0.4, (80, 250), 0.35, (22, 38), 4),
    (0.4, (15, 80), 0.25, (38, 70), 1),
]
_PEAK_SHARE_OF_CAPACITY = 0.7
_BUS_BUDGET = 0.2


@dataclass(frozen=True)
class Size:
    buses: int = 200
    units: int = 60
    uncertain: int = 10
    periods: int = 24
    """24, 48 or 96, over one day."""
    tight: int = 5
    """The percentage of lines with little room to spare. At 100, dozens of lines bind all day."""
    seed: int = 0

    @staticmethod
    def from_text(text: str) -> "Size":
        """From words such as `buses=500,seed=2`."""
        names = [field.name for field in fields(Size)]
        given = dict(word.partition("=")[::2] for word in text.split(",") if word)
        if not all(name in names and value.isdigit() for name, value in given.items()):
            raise ValueError(f"{text!r} is not a size: give whole numbers for any of {', '.join(names)}")
        return Size(**{name: int(value) for name, value in given.items()})


def generate(size: Size) -> Case:
    """A market that can be served: every limit leaves room for all units running in proportion."""
    if size.periods not in (24, 48, 96) or size.buses < 4 or size.units < 5:
        raise ValueError("a market needs 24, 48 or 96 periods, at least 4 buses, and at least 5 units")
    rng = np.random.default_rng(size.seed)
    network = _network(rng, size.buses)
    offers = [_unit(rng, k, size.buses) for k in range(size.units)]
    capacity = np.array([offer["segments"][-1]["up_to_mw"] for offer in offers])

    hour = (np.arange(size.periods) + 0.5) * 24 / size.periods
    shape = 0.6 + 0.3 * np.exp(-(((hour - 11) / 4) ** 2)) + 0.36 * np.exp(-(((hour - 19) / 3) ** 2))
    shape /= shape.max()
    loaded = rng.permutation(size.buses)[: max(size.buses // 2, min(size.uncertain, size.buses))]
    peak = rng.lognormal(0, 0.7, len(loaded))
    peak *= _PEAK_SHARE_OF_CAPACITY * capacity.sum() / peak.sum()
    bids = [
        {
            "id": f"D{bus}",
            "participant": f"retailer-{bus % 10}",
            "bus": str(bus),
            "demand_mw": (mw * shape).round(2).tolist(),
        }
        for bus, mw in zip(loaded.tolist(), peak, strict=True)
    ]
    largest = np.argsort(-peak)[: size.uncertain]
    # However few the loads, their uncertainty stays within the reserve that the fleet can hold.
    scale = min(1.0, 0.3 * peak.sum() / max(peak[largest[:10]].sum(), 1))
    uncertainties = [
        {"id": f"U{bids[k]['bus']}", "participant": bids[k]["participant"], "bus": bids[k]["bus"]}
        | {"bound_mw": (scale * peak[k] * shape).round(2).tolist()}
        for k in largest
    ]

    topology = Grid(Network.model_validate(network), 1).topologies[0]
    shares = np.bincount([int(offer["bus"]) for offer in offers], capacity / capacity.sum(), size.buses)
    by_supply, by_load = topology.flows(shares.astype(float)), topology.shift_columns(loaded)
    flow = abs(by_supply * peak.sum() - by_load @ peak)
    swings = np.sort(abs(by_supply[:, None] - by_load[:, largest]) * _BUS_BUDGET * scale * peak[largest])
    needed = flow + swings[:, -10:].sum(axis=1)
    for line, mw in zip(network["lines"], needed, strict=True):
        spare = rng.uniform(1.05, 2.5) * (1 if 100 * rng.random() < size.tight else 4)
        line["limit_mw"] = round(float((mw + np.median(needed)) * spare), 1)

    name = "generated " + ",".join(f"{field.name}={getattr(size, field.name)}" for field in fields(size))
    day = {"name": name, "periods": size.periods, "period_minutes": 24 * 60 // size.periods}
    items = {"offers": offers, "bids": bids, "uncertainties": uncertainties}
    return parse(
        Case, day | items | {"network": network, "rules": {"bus_budget": _BUS_BUDGET, "system_budget": 10}}
    )


def _network(rng: np.random.Generator, buses: int) -> dict[str, Any]:
    """Points in a square, joined by a shortest spanning tree and other short edges: 1.5 lines a bus."""
    points = rng.random((buses, 2)) * np.sqrt(buses)
    corners = Delaunay(points).simplices
    edges = np.unique(np.sort(np.c_[corners.ravel(), np.roll(corners, 1, axis=1).ravel()]), axis=0)
    length = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    tree = minimum_spanning_tree(coo_array((length, edges.T), shape=(buses, buses))).todok()
    spare = np.array([(a, b) not in tree and (b, a) not in tree for a, b in edges.tolist()])
    chosen = np.sort(np.argsort(spare * length * rng.uniform(0.3, 1, len(edges)))[: buses * 3 // 2])
    lines = [
        {
            "id": f"L{k}",
            "from_bus": str(edges[k, 0]),
            "to_bus": str(edges[k, 1]),
            "reactance_pu": round(0.01 + 0.03 * length.item(k), 4),
        }
        for k in chosen.tolist()
    ]
    return {"buses": [{"id": str(bus)} for bus in range(buses)], "lines": lines}


def _unit(rng: np.random.Generator, number: int, buses: int) -> dict[str, Any]:
    _, capacities, least, prices, hours = _PLANTS[rng.choice(len(_PLANTS), p=[plant[0] for plant in _PLANTS])]
    high, price = round(rng.uniform(*capacities), 1), round(rng.uniform(*prices), 2)
    low = round(least * high, 1)
    return {
        "kind": "thermal",
        "id": f"G{number}",
        "participant": f"genco-{number % 10}",
        "bus": str(rng.integers(buses)),
        "min_mw": low,
        "min_load_cost": round(1.15 * price * low, 2),
        "segments": [
            {"up_to_mw": round(low + (high - low) * k / 4, 2), "price": round(price * (0.96 + 0.04 * k), 2)}
            for k in range(1, 5)
        ],
        "startup_cost": round(high * rng.uniform(5, 25)),
        "shutdown_cost": 0,
        "ramp_up_mw_per_hour": high / 2,
        "ramp_down_mw_per_hour": high / 2,
        "min_up_hours": hours,
        "min_down_hours": hours,
        "initial_hours": hours,
        "initial_mw": round(0.43 * high, 1),
    }


if __name__ == "__main__":
    print(generate(Size.from_text(",".join(sys.argv[1:]))).model_dump_json(exclude_unset=True))
