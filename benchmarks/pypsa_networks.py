"""Random PyPSA networks, solved by PyPSA and converted and cleared: `python -m benchmarks.pypsa_networks`."""

import argparse
import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from gridclear import clear_market
from gridclear.app.formats.recognise import convert

_SNAPSHOTS = 8


def random_network(seed: int, committable: bool) -> Any:
    """Two voltages joined by transformers, an island on a link, three kinds of storage, and varied units."""
    import pandas as pd
    import pypsa

    draw, network = np.random.default_rng(seed), pypsa.Network()
    minutes = (60, 30, 15)[seed % 3]

    def some(low: float, high: float, size: int | None = None) -> Any:
        return np.round(draw.uniform(low, high, size), 2)

    def series(low: float, high: float) -> Any:
        return pd.Series(some(low, high, _SNAPSHOTS), network.snapshots)

    network.set_snapshots(pd.date_range("2027-01-10", periods=_SNAPSHOTS, freq=f"{minutes}min"))
    network.snapshot_weightings = network.snapshot_weightings.astype(float) * 0 + minutes / 60
    buses = ["a", "b", "c", "d", "e", "isle"]
    network.add("Bus", [*buses, "cell"], v_nom=[380, 380, 380, 220, 220, 110, 1])
    for k, ends in enumerate(("ab", "bc", "de")):
        network.add(
            "Line", str(k), bus0=ends[0], bus1=ends[1], x=some(10, 60), s_nom=some(25, 70), s_max_pu=0.9
        )
    network.add(
        "Line", "3", bus0="a", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=some(50, 200), s_nom=120
    )
    network.add("Transformer", "0", bus0="b", bus1="d", x=0.1, s_nom=some(30, 70), tap_ratio=some(0.9, 1.1))
    network.add("Transformer", "1", bus0="c", bus1="e", x=0.12, s_nom=some(30, 70), phase_shift=some(-2, 2))
    network.add("Link", "cable", bus0="a", bus1="isle", p_nom=some(20, 60), p_min_pu=-some(0, 1))
    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=series(20, 110))
        network.add(
            "Generator", f"peak {bus}", bus=bus, p_nom=300, marginal_cost=some(90, 200), carrier="oil"
        )
    network.add("Generator", "wind", bus="e", p_nom=150, p_max_pu=series(0, 1), marginal_cost=0.1)
    network.add(
        "Generator",
        "slow",
        bus="c",
        p_nom=120,
        marginal_cost=series(20, 45),
        ramp_limit_up=0.2,
        ramp_limit_down=0.3,
    )
    for k, bus in enumerate("abd"):
        on = bool(draw.integers(2))
        commitment = {
            "committable": True,
            "p_min_pu": 0.4,
            "start_up_cost": some(50, 600),
            "shut_down_cost": some(0, 100),
            "stand_by_cost": some(0, 300),
            "min_up_time": draw.integers(4),
            "min_down_time": draw.integers(4),
            "up_time_before": on * draw.integers(1, 3),
            "down_time_before": (not on) * draw.integers(3),
            "p_init": 100 if on else np.nan,
            **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), some(0.2, 0.5)),
            **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), some(0.4, 0.6)),
        }
        network.add(
            "Generator",
            f"unit {k}",
            bus=bus,
            p_nom=160,
            marginal_cost=some(15, 70),
            **(commitment if committable else {}),
        )
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": some(0.8, 1), "standing_loss": 0.01}
    network.add(
        "StorageUnit",
        "pump",
        bus="d",
        p_nom=30,
        max_hours=2,
        state_of_charge_initial=20,
        marginal_cost=1,
        **losses,
    )
    network.add("Store", "tank", bus="isle", e_nom=25, e_initial=10, e_min_pu=0.2, marginal_cost=2)
    network.add("Store", "battery", bus="cell", e_nom=40, e_initial=5)
    network.add("Link", "charger", bus0="b", bus1="cell", p_nom=20, efficiency=0.95, marginal_cost=0.5)
    network.add("Link", "inverter", bus0="cell", bus1="b", p_nom=25, efficiency=0.9, marginal_cost=1)
    return network


def solved(network: Any) -> tuple[float, Any] | None:
    """The cost and the prices, if there is an optimum. A MIP's prices are those with its commitment fixed."""
    options = {"include_objective_constant": False, "log_to_console": False, "progress": False}
    if network.optimize(mip_rel_gap=0, **options)[1] != "optimal":
        return None
    cost = network.objective
    if network.generators.committable.any():
        status = network.generators_t.status.reindex(
            columns=network.c.generators.committables, fill_value=1
        ).round()

        def fix(network: Any, _: Any) -> None:
            network.model.add_constraints(
                network.model["Generator-status"] == status.rename_axis(columns="name")
            )

        network.optimize(linearized_unit_commitment=True, extra_functionality=fix, **options)
    return cost, network.buses_t.marginal_price


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=20, help="Every second one has committable units.")
    logging.disable(logging.WARNING)
    print(
        "| Seed | Cost, $ | PyPSA | Prices within a cent | netCDF gives the same case |\n"
        + "| --- " * 5
        + "|"
    )
    for seed in range(parser.parse_args().networks):
        network = random_network(seed, committable=bool(seed % 2))
        with tempfile.TemporaryDirectory() as folder:
            network.export_to_csv_folder(Path(folder, "csv"))
            network.export_to_netcdf(Path(folder, "network.nc"))
            case, from_netcdf = (convert(Path(folder, name)).case for name in ("csv", "network.nc"))
        result, theirs = clear_market(case.with_rules(gap=0)), solved(network)
        if theirs is None or result.cost is None:
            print(f"| {seed} | {result.cost} | {theirs and theirs[0]} | | |")
            continue
        apart = np.array([abs(theirs[1][name] - bus.lmp) for name, bus in result.buses.items()])
        prices = f"{(apart < 0.01).sum()} of {apart.size}"
        print(
            f"| {seed} | {result.cost:,.2f} | {theirs[0]:,.2f} | {prices} | {case == from_netcdf} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
