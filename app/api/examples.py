"""The examples in the OpenAPI document. Together they register, clear and settle a two-bus market."""

from typing import Any

from fastapi import Body

NETWORK = {
    "buses": [{"id": "north"}, {"id": "south"}],
    "lines": [{"id": "L1", "from_bus": "north", "to_bus": "south", "reactance_pu": 0.1, "limit_mw": 150}],
}
ITEMS: dict[str, dict[str, Any]] = {
    "offers": {
        "kind": "thermal",
        "id": "G1",
        "participant": "acme",
        "bus": "north",
        "segments": [{"up_to_mw": 80, "price": 20}, {"up_to_mw": 200, "price": 30}],
        "initial_hours": 8,
        "initial_mw": 100,
    },
    "bids": {"id": "D1", "participant": "acme", "bus": "south", "demand_mw": 100},
    "uncertainties": {"id": "U1", "participant": "acme", "bus": "south", "bound_mw": 10},
    "ftrs": {"id": "F1", "participant": "acme", "source_bus": "north", "sink_bus": "south", "mw": 50},
}
RESOURCES = {
    kind: {"network": "two-bus", "kind": kind}
    | {name: ITEMS[of][name] for name in ("id", "participant", "bus")}
    for kind, of in (("thermal", "offers"), ("demand", "bids"), ("uncertainty", "uncertainties"))
}
MARKET = {
    "id": "2099-06-01",
    "network": "two-bus",
    "delivery_date": "2099-06-01",
    "time_zone": "America/Chicago",
    "rules": {"bus_budget": 1, "coverage": 0.9, "min_uncertainty_price": 1},
    "gate_closes_at": "2099-05-31T10:00:00-05:00",
}
CALENDAR = {
    "id": "daily",
    "network": "two-bus",
    "time_zone": "America/Chicago",
    "first_date": "2099-07-01",
    "gate_time": "10:00",
    "auto_publish": True,
}
BATCH = {name: [item] for name, item in ITEMS.items() if name != "ftrs"}
CASE = {"name": "two-bus", "periods": 2, "network": NETWORK} | {name: [item] for name, item in ITEMS.items()}
MATPOWER = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0; 2 1 100 0 0 0];
mpc.gen = [1 0 0 0 0 0 0 1 200 0];
mpc.gencost = [2 0 0 2 20 0];
mpc.branch = [1 2 0.01 0.1 0 150 0 0 0 0 1];
"""
STUDY = {
    "name": "budgets and load",
    "variants": [
        {"name": "base"},
        {"name": "half the budget", "rules": {"bus_budget": 0.5}},
        {"name": "more load", "load_level": 1.2},
    ],
    "detail": {"periods": [1]},
}


def body(**examples: object) -> Any:
    return Body(openapi_examples={name: {"value": value} for name, value in examples.items()})
