"""Days of RTS-GMLC as cases, from the folder `RTS_Data` of its repository.

The solar-thermal plant and the battery are left out, as they are in the PLEXOS run published with it.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from functools import cache
from pathlib import Path
from typing import Any

from gridclear.app.market.case import Case
from gridclear.app.market.parsing import parse

_THERMAL = ("Coal", "Gas CC", "Gas CT", "Oil CT", "Oil ST", "Nuclear")
#: For each kind of renewable, its file of forecasts, and whether it can be curtailed.
_RENEWABLE = {
    "Hydro": ("Hydro/DAY_AHEAD_hydro.csv", False),
    "Solar PV": ("PV/DAY_AHEAD_pv.csv", True),
    "Solar RTPV": ("RTPV/DAY_AHEAD_rtpv.csv", False),
    "Wind": ("WIND/DAY_AHEAD_wind.csv", True),
}
_Record = dict[str, str]


@cache
def records(path: Path) -> list[_Record]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@cache
def series_by_day(path: Path) -> dict[date, dict[str, list[float]]]:
    """A file has a row for each period, or else a row for each day, whose one series is named ""."""
    days: dict[date, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for record in records(path):
        figures = {name: float(value) for name, value in record.items()}
        day = days[date(*(int(figures.pop(part)) for part in ("Year", "Month", "Day")))]
        by_period = figures.pop("Period", None) is not None
        for name, value in figures.items():
            day[name if by_period else ""].append(value)
    return days


def rts_day(folder: Path, day: date, with_products: bool = True) -> Case:
    """Quick units begin off, and the others on at their minimum, all free to change."""
    source = {
        name: records(folder / f"SourceData/{name}.csv") for name in ("bus", "branch", "dc_branch", "gen")
    }
    reserves = records(folder / "SourceData/reserves.csv") if with_products else []

    def series(file: str) -> dict[str, list[float]]:
        return series_by_day(folder / "timeseries_data_files" / file)[day]

    def product(reserve: _Record) -> dict[str, Any]:
        name, areas = reserve["Reserve Product"], _members(reserve["Eligible Regions"])
        (requirement_mw,) = series(f"Reserves/DAY_AHEAD_regional_{name}.csv").values()
        return {
            "id": name,
            "direction": reserve["Direction"].lower(),
            "requirement_mw": requirement_mw,
            "buses": [bus["Bus ID"] for bus in source["bus"] if bus["Area"] in areas],
            "response_minutes": float(reserve["Timeframe (sec)"]) / 60,
        }

    def offers() -> Iterator[dict[str, Any]]:
        for unit in source["gen"]:
            name, category = unit["GEN UID"], unit["Category"]
            eligible = (one for one in reserves if category in _members(one["Eligible Device SubCategories"]))
            common = {"id": name, "participant": f"owner-{name}", "bus": unit["Bus ID"], "fuel": unit["Fuel"]}
            terms: dict[str, Any] = common | {"products": {one["Reserve Product"]: {} for one in eligible}}
            if category in _THERMAL:
                yield terms | _thermal(unit)
            elif category in _RENEWABLE:
                file, curtailable = _RENEWABLE[category]
                mw = series(file)[name]
                yield terms | {"kind": "renewable", "forecast_mw": mw, "min_mw": 0 if curtailable else mw}

    return parse(
        Case,
        {
            "name": f"rts-gmlc-{day}",
            "periods": 24,
            "start": datetime.combine(day, time(), UTC),
            "network": _network(source),
            "reserve_products": list(map(product, reserves)),
            "offers": list(offers()),
            "bids": list(_bids(source["bus"], series("Load/DAY_AHEAD_regional_Load.csv"))),
        },
    )


def _members(text: str) -> list[str]:
    return text.strip("()").split(",")


def _network(source: dict[str, list[_Record]]) -> dict[str, Any]:
    def ends(branch: _Record) -> dict[str, Any]:
        return {"id": branch["UID"], "from_bus": branch["From Bus"], "to_bus": branch["To Bus"]}

    return {
        "buses": [{"id": bus["Bus ID"]} for bus in source["bus"]],
        "lines": [
            ends(line) | {"reactance_pu": float(line["X"]), "limit_mw": float(line["Cont Rating"])}
            for line in source["branch"]
        ],
        "links": [
            ends(link) | {"min_mw": -float(link["MW Load"]), "max_mw": float(link["MW Load"])}
            for link in source["dc_branch"]
        ],
    }


def _bids(buses: list[_Record], area_mw: dict[str, list[float]]) -> Iterator[dict[str, Any]]:
    for bus in buses:
        area = bus["Area"]
        if share := float(bus["MW Load"]) / sum(
            float(one["MW Load"]) for one in buses if one["Area"] == area
        ):
            demand_mw = [round(share * mw, 4) for mw in area_mw[area]]
            yield {
                "id": f"D{bus['Bus ID']}",
                "participant": f"retailer-{area}",
                "bus": bus["Bus ID"],
                "demand_mw": demand_mw,
            }


def _thermal(unit: _Record) -> dict[str, Any]:
    def number(name: str) -> float:
        return float(unit[name])

    def price(heat_rate: str) -> float:
        return round(number(heat_rate) / 1000 * number("Fuel Price $/MMBTU") + number("VOM"), 4)

    low, ramp = number("PMin MW"), 60 * number("Ramp Rate MW/Min")
    min_up, min_down = number("Min Up Time Hr"), number("Min Down Time Hr")
    on = unit["Unit Type"] != "CT"
    return {
        "kind": "thermal",
        "min_mw": low,
        "min_load_cost": round(low * price("HR_avg_0"), 4),
        "segments": [
            {
                "up_to_mw": round(number(f"Output_pct_{k}") * number("PMax MW"), 4),
                "price": price(f"HR_incr_{k}"),
            }
            for k in (1, 2, 3)
        ],
        "startup_cost": number("Start Heat Cold MBTU") * number("Fuel Price $/MMBTU")
        + number("Non Fuel Start Cost $"),
        "ramp_up_mw_per_hour": ramp,
        "ramp_down_mw_per_hour": ramp,
        "min_up_hours": min_up,
        "min_down_hours": min_down,
        "initial_hours": min_up if on else -min_down,
        "initial_mw": low if on else 0,
    }
