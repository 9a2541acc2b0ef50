"""A day of RTS-GMLC as a market."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from itertools import count, takewhile
from math import isnan, nan, sqrt
from typing import Any

from gridclear.app.formats.conversion import Converted, named_case
from gridclear.app.formats.sources.rts_gmlc_files import DAY_AHEAD, HOURS, RtsFolder
from gridclear.app.formats.sources.tables import Row
from gridclear.app.market.errors import Fault, InputError

_LEFT_OUT = (
    "hot and warm starts, so that every start costs as a cold one",
    "transformers' ratios, emergency ratings and the DC line's losses",
    "the hydro reservoirs, outage rates and emissions",
)
_FUELLED = ("CT", "CC", "STEAM", "NUCLEAR")


def read_rts_gmlc(rts: RtsFolder, day: date | None, with_reserves: bool = True) -> Converted:
    shares = load_shares(rts)
    day = _checked(rts, day, next((area for _, area, _ in shares), ""))
    reserves = rts.optional("reserves") if with_reserves else []
    case = {
        "name": f"rts-gmlc-{day}",
        "periods": HOURS,
        "start": datetime.combine(day, time(), UTC),
        "network": _network(rts),
        "reserve_products": [_product(rts, reserve, day) for reserve in reserves],
        "offers": list(_offers(rts, reserves, day)),
        "bids": [
            {
                "id": bid_id(bus),
                "participant": f"retailer-{area}",
                "bus": bus,
                "demand_mw": (share * _hourly(rts, "Area", area, "MW Load", day)).round(4).tolist(),
            }
            for bus, area, share in shares
        ],
    }
    for what in _LEFT_OUT:
        rts.notes.leave_out(what)
    rts.notes.add(
        "The data has no initial states: combustion turbines begin off, and the others on at their minimum"
    )
    return Converted(named_case(case), rts.notes.warnings())


def load_shares(rts: RtsFolder) -> list[tuple[str, str, float]]:
    """Each bus that has load, its area, and its share of that area's load."""
    loads = [(bus.text("Bus ID"), bus.text("Area"), bus.figure("MW Load")) for bus in rts.table("bus")]
    totals: dict[str, float] = defaultdict(float)
    for _, area, mw in loads:
        totals[area] += mw
    return [(bus, area, mw / totals[area]) for bus, area, mw in loads if mw and totals[area]]


def bid_id(bus: str) -> str:
    return f"D{bus}"


def _checked(rts: RtsFolder, day: date | None, area: str) -> date:
    series = rts.series(DAY_AHEAD, "Area", area, "MW Load")
    if series is None or not series.days:
        rts.table("timeseries_pointers").refuse("must name a day-ahead load with figures for each area")
    if day is None or day not in series.days:
        cause = f"must be a day of RTS-GMLC's series, from {min(series.days)} to {max(series.days)}"
        raise InputError([Fault(("date",), cause, str(day) if day else None)])
    return day


def _hourly(rts: RtsFolder, category: str, name: str, parameter: str, day: date) -> Any:
    if (series := rts.series(DAY_AHEAD, category, name, parameter)) is None:
        rts.table("timeseries_pointers").refuse(f"names no day-ahead `{parameter}` for {name[:100]}")
    return series.hourly(name, day)


def _members(text: str) -> list[str]:
    return [member.strip() for member in text.strip("()").replace(";", ",").split(",")]


def _network(rts: RtsFolder) -> dict[str, Any]:
    def ends(branch: Row) -> dict[str, Any]:
        return {
            "id": branch.text("UID"),
            "from_bus": branch.text("From Bus"),
            "to_bus": branch.text("To Bus"),
        }

    return {
        "buses": [{"id": bus.text("Bus ID")} for bus in rts.table("bus")],
        "lines": [
            ends(line) | {"reactance_pu": line.figure("X"), "limit_mw": line.figure("Cont Rating", 0) or None}
            for line in rts.table("branch")
        ],
        "links": [
            ends(link) | {"min_mw": -link.figure("MW Load"), "max_mw": link.figure("MW Load")}
            for link in rts.optional("dc_branch")
        ],
    }


def _product(rts: RtsFolder, reserve: Row, day: date) -> dict[str, Any]:
    name, areas = reserve.text("Reserve Product"), _members(reserve.text("Eligible Regions"))
    series = rts.series(DAY_AHEAD, "Reserve", name, "Requirement")
    return {
        "id": name,
        "direction": reserve.text("Direction").lower(),
        "requirement_mw": series.hourly(name, day).tolist() if series else reserve.figure("Requirement (MW)"),
        "buses": [bus.text("Bus ID") for bus in rts.table("bus") if bus.text("Area") in areas],
        "response_minutes": reserve.figure("Timeframe (sec)") / 60,
    }


def _offers(rts: RtsFolder, reserves: list[Row], day: date) -> Iterator[dict[str, Any]]:
    for unit in rts.table("gen"):
        name, category = unit.text("GEN UID"), unit.text("Category")
        if (terms := _terms(rts, unit, day)) is None:
            rts.notes.add("Solar-thermal plants, and units that give no energy, are left out", name)
            continue
        eligible = (
            one for one in reserves if category in _members(one.text("Eligible Device SubCategories"))
        )
        yield terms | {
            "id": name,
            "participant": f"owner-{name}",
            "bus": unit.text("Bus ID"),
            "fuel": unit.text("Fuel", "") or None,
            "products": {one.text("Reserve Product"): {} for one in eligible},
        }


def _terms(rts: RtsFolder, unit: Row, day: date) -> dict[str, Any] | None:
    name, kind = unit.text("GEN UID"), unit.text("Unit Type").upper()
    most, least = (rts.series(DAY_AHEAD, "Generator", name, limit) for limit in ("PMax MW", "PMin MW"))
    if most is not None:
        # What cannot be curtailed has the same series as its minimum.
        min_mw = least.hourly(name, day).tolist() if least else 0
        return {"kind": "renewable", "forecast_mw": most.hourly(name, day).tolist(), "min_mw": min_mw}
    if kind == "STORAGE":
        return _storage(rts, unit)
    if kind in ("CSP", "SYNC_COND") or not unit.figure("PMax MW"):
        return None
    if kind not in _FUELLED and not unit.figure("Fuel Price $/MMBTU", 0):
        rts.table("timeseries_pointers").refuse(f"names no day-ahead `PMax MW` for {name[:100]}")
    return _thermal(unit, begins_on=kind != "CT")


def _storage(rts: RtsFolder, unit: Row) -> dict[str, Any]:
    name = unit.text("GEN UID")
    heads = (
        row for row in rts.table("storage") if (row.text("GEN UID"), row.text("position")) == (name, "head")
    )
    head = next(heads, None) or rts.table("storage").refuse(f"has no head reservoir for {name[:100]}")
    each_way = sqrt(abs(unit.figure("Storage Roundtrip Efficiency")) / 100)
    return {
        "kind": "storage",
        "capacity_mwh": 1000 * head.figure("Max Volume GWh"),
        "initial_mwh": 1000 * head.figure("Initial Volume GWh"),
        "charge_mw": unit.figure("Pump Load MW"),
        "discharge_mw": unit.figure("PMax MW"),
        "charge_efficiency": each_way,
        "discharge_efficiency": each_way,
    }


def _thermal(unit: Row, begins_on: bool) -> dict[str, Any]:
    number, fuel_price = unit.figure, unit.figure("Fuel Price $/MMBTU")

    def price(heat_rate: str) -> float:
        """A heat rate is in Btu a kWh."""
        return round(number(heat_rate) / 1000 * fuel_price + number("VOM", 0), 4)

    low, ramp = number("PMin MW"), 60 * number("Ramp Rate MW/Min")
    min_up, min_down = number("Min Up Time Hr"), number("Min Down Time Hr")
    return {
        "kind": "thermal",
        "min_mw": low,
        "min_load_cost": round(low * price("HR_avg_0"), 4),
        "segments": [
            {
                "up_to_mw": round(number(f"Output_pct_{k}") * number("PMax MW"), 4),
                "price": price(f"HR_incr_{k}"),
            }
            for k in takewhile(lambda k: not isnan(number(f"Output_pct_{k}", nan)), count(1))
        ],
        "startup_cost": number("Start Heat Cold MBTU") * fuel_price + number("Non Fuel Start Cost $", 0),
        "shutdown_cost": number("Non Fuel Shutdown Cost $", 0),
        "ramp_up_mw_per_hour": ramp,
        "ramp_down_mw_per_hour": ramp,
        "min_up_hours": min_up,
        "min_down_hours": min_down,
        "initial_hours": (min_up or 1) if begins_on else -(min_down or 1),
        "initial_mw": low if begins_on else 0,
    }
