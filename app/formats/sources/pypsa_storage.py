"""PyPSA's storage units and stores as storage offers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridclear.app.formats.conversion import as_series
from gridclear.app.formats.sources.pypsa_branches import other_ports
from gridclear.app.formats.sources.pypsa_components import Component
from gridclear.app.market.fields import MAX_MW


@dataclass(frozen=True)
class Battery:
    """A store on a bus of its own, with one link to charge it and one to discharge it."""

    store: Component
    charger: Component
    discharger: Component


def batteries(stores: list[Component], links: list[Component], others: list[Component]) -> list[Battery]:
    """As one offer, a battery keeps the losses and the costs of its links, which a link here cannot have."""
    at_bus: dict[str, list[Component]] = {}
    for one in (*stores, *links, *others):
        for column in ("bus", "bus0", "bus1", *other_ports(one)):
            at_bus.setdefault(one.row.text(column, ""), []).append(one)
    found = []
    for store in stores:
        bus = store.row.text("bus")
        pair = [one for one in at_bus[bus] if one is not store]
        if len(pair) == 2 and all(map(_is_one_way, pair)):
            charger, discharger = sorted(pair, key=lambda link: link.row.text("bus0") == bus)
            ends = [link.row.text(end) for link in (charger, discharger) for end in ("bus0", "bus1")]
            if ends == ends[::-1] and ends[0] != bus:
                found.append(Battery(store, charger, discharger))
    return found


def storage_unit_offer(unit: Component) -> dict[str, Any] | None:
    size_mw = min(unit.nominal("p_nom"), MAX_MW)
    terms = {
        "charge_mw": as_series((-size_mw * unit.series("p_min_pu", -1)).clip(min=0)),
        "discharge_mw": as_series((size_mw * unit.series("p_max_pu", 1)).clip(min=0)),
        "charge_efficiency": unit.constant("efficiency_store", 1),
        "discharge_efficiency": unit.constant("efficiency_dispatch", 1),
        "discharge_price": as_series(unit.series("marginal_cost", 0)),
    }
    if not terms["charge_efficiency"]:
        # A reservoir, which only its inflow fills.
        terms |= {"charge_mw": 0, "charge_efficiency": 1}
    levels = 0.0, size_mw * unit.row.figure("max_hours", 1)
    return _offer(unit, terms, levels, "state_of_charge", "cyclic_state_of_charge")


def store_offer(store: Component, battery: Battery | None) -> dict[str, Any] | None:
    size_mwh = min(store.nominal("e_nom"), MAX_MW)
    floor, top = (size_mwh * store.series(*pu) for pu in (("e_min_pu", 0), ("e_max_pu", 1)))
    if np.ptp(floor) or np.ptp(top):
        store.network.notes.add(
            "A storage unit has one range of levels, which is the narrowest of the file's", store.name
        )
    # A store has no limit on its power, and its cost is on what it gives less what it takes.
    price, mw = (
        store.series("marginal_cost", 0),
        min(size_mwh * 60 / store.network.snapshots.period_minutes, MAX_MW),
    )
    terms = {
        "charge_mw": mw,
        "discharge_mw": mw,
        "charge_price": as_series(-price),
        "discharge_price": as_series(price),
    }
    if battery:
        charger, discharger = battery.charger, battery.discharger
        kept_in, kept_out = (link.constant("efficiency", 1) or 1e-9 for link in (charger, discharger))
        most_in, most_out = (
            min(link.nominal("p_nom"), MAX_MW) * link.series("p_max_pu", 1) for link in (charger, discharger)
        )
        terms = {
            "bus": charger.row.text("bus0"),
            "charge_mw": as_series(most_in),
            "discharge_mw": as_series(most_out * kept_out),
            "charge_efficiency": kept_in,
            "discharge_efficiency": kept_out,
            "charge_price": as_series(charger.series("marginal_cost", 0) - price * kept_in),
            "discharge_price": as_series((discharger.series("marginal_cost", 0) + price) / kept_out),
        }
        store.network.notes.add(
            "A store on a bus of its own becomes one offer with its two links", store.name
        )
    return _offer(store, terms, (floor.max().item(), top.min().item()), "e", "e_cyclic")


def _is_one_way(link: Component) -> bool:
    free = link.kind == "links" and np.isnan(link.fixed_mw()).all() and not any(other_ports(link))
    return bool(free and not link.series("p_min_pu", 0).any())


def _offer(
    one: Component, terms: dict[str, Any], levels_mwh: tuple[float, float], level: str, cyclic: str
) -> dict[str, Any] | None:
    """`level` and `cyclic` are the names that its kind has for those attributes."""
    notes, (least, most) = one.network.notes, levels_mwh
    if most <= 0:
        notes.add("Storage that can hold nothing is left out", one.name)
        return None
    if not np.isnan(one.fixed_mw()).all():
        one.leave_out("p_set")
    loss, given = one.constant("standing_loss", 0), one.row.figure(f"{level}_initial", 0)
    ending: dict[str, float] = {"final_min_mwh": 0.0}
    if one.row.flag(cyclic, False):
        # PyPSA chooses the level at which a cycle begins, and a solved network says which it chose.
        initial, ending = one.series(level, 0)[-1].item() if one.varies(level) else (least + most) / 2, {}
        notes.add(
            "Cyclic storage begins and ends at PyPSA's level if the network is solved, or else half full",
            one.name,
        )
    else:
        # PyPSA takes no standing loss from the initial level.
        initial = given / (max(1 - loss, 1e-9) ** one.network.snapshots.hours)
        if not least <= initial <= most + 1e-9:
            notes.add(
                "An initial level is moved into the store's range, and then bears the first standing loss",
                one.name,
            )
    return (
        {
            "kind": "storage",
            "bus": one.row.text("bus"),
            "fuel": one.row.text("carrier", "") or None,
            "capacity_mwh": min(most, MAX_MW),
            "min_mwh": least,
            "initial_mwh": min(max(round(initial, 9), least), most),
            "standing_loss_per_hour": loss,
        }
        | ending
        | terms
    )
