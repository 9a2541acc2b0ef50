"""A PyPSA network as a market, whose clearing is that network's optimal dispatch."""

from typing import Any

import numpy as np

from gridclear.app.formats.conversion import (
    GENERATOR,
    RETAILER,
    Converted,
    ConvertOptions,
    Notes,
    as_series,
    named_case,
)
from gridclear.app.formats.sources.curves import Steps
from gridclear.app.formats.sources.pypsa_branches import read_network, unique_names
from gridclear.app.formats.sources.pypsa_components import Component, Network
from gridclear.app.formats.sources.pypsa_files import Tables
from gridclear.app.formats.sources.pypsa_generators import Generator, merit_order_mw
from gridclear.app.formats.sources.pypsa_storage import batteries, storage_unit_offer, store_offer
from gridclear.app.formats.sources.reach import Reach


def read_pypsa(tables: Tables, name: str, options: ConvertOptions, notes: Notes) -> Converted:
    source = Network(tables, options.date, notes)
    generators, units, stores, loads, links = map(
        source.components, ("generators", "storage_units", "stores", "loads", "links")
    )
    branches = [*source.components("lines"), *source.components("transformers")]
    folded = {
        one.store.name: one for one in batteries(stores, links, [*generators, *units, *loads, *branches])
    }
    inner_buses = {one.store.row.text("bus") for one in folded.values()}
    inner_links = {link.name for one in folded.values() for link in (one.charger, one.discharger)}
    network = read_network(
        source,
        [bus for bus in source.components("buses") if bus.name not in inner_buses],
        [link for link in links if link.name not in inner_links],
    )
    bids = list(map(_bid, loads))
    storage = [*map(storage_unit_offer, units), *(store_offer(one, folded.get(one.name)) for one in stores)]
    offers = [
        *_generator_offers(generators, network, bids, [one for one in storage if one], options),
        *storage,
    ]
    names = unique_names([*generators, *units, *stores])
    case = {
        "name": name,
        "periods": source.periods,
        "period_minutes": source.snapshots.period_minutes,
        "start": source.snapshots.start,
        "network": network,
        "offers": [
            offer | {"id": id, "participant": GENERATOR}
            for offer, id in zip(offers, names, strict=True)
            if offer
        ],
        "bids": bids,
    }
    return Converted(named_case(case), notes.warnings())


def _bid(load: Component) -> dict[str, Any]:
    demand_mw = as_series(-load.row.figure("sign", -1) * load.series("p_set", 0))
    return {"id": load.name, "participant": RETAILER, "bus": load.row.text("bus"), "demand_mw": demand_mw}


def _generator_offers(
    components: list[Component],
    network: dict[str, Any],
    bids: list[dict[str, Any]],
    storage: list[dict[str, Any]],
    options: ConvertOptions,
) -> list[dict[str, Any]]:
    generators, steps = list(map(Generator.of, components)), Steps(options.segments)
    injections = [(one.bus, one.span) for one in generators]
    injections += [(bid["bus"], (-np.max(bid["demand_mw"]), -np.min(bid["demand_mw"]))) for bid in bids]
    injections += [(one["bus"], (-np.max(one["charge_mw"]), np.max(one["discharge_mw"]))) for one in storage]
    likely_mw = dict(merit_order_mw(generators, sum(np.ravel(bid["demand_mw"])[0].item() for bid in bids)))
    reach = Reach(network, injections)
    offers = [one.offer(steps, reach, likely_mw[one.source.name]) for one in generators]
    if curved := [one.source for one in generators if one.curvature.any()]:
        curved[0].network.notes.add(steps.note(), *(one.name for one in curved))
    return offers
