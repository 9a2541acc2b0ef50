"""Four weeks of RTS-GMLC, for `gridclear replay`: `python -m benchmarks.rts_replay RTS_Data OUT`."""

import argparse
import json
from datetime import date, datetime
from pathlib import Path

from benchmarks.rts_gmlc import opened, rts_day
from gridclear import Case
from gridclear.app.formats.csv_out import csv_file
from gridclear.app.formats.sources.rts_gmlc_readings import Readings
from gridclear.app.market.offers import RenewableOffer, ReserveOffer
from gridclear.app.market.replay import ReplayPlan

#: The 8th to the 14th of the last month of each season, so that winter too has a history.
DAYS = [date(2020, month, day) for month in (2, 5, 8, 11) for day in range(8, 15)]
RULES = {"system_budget": 2, "reserve_shortage_price": 500, "min_uncertainty_price": 1, "gap": 0.02}
TIGHT_LINES = 0.7


def wind_history(folder: Path) -> dict[str, dict[datetime, tuple[float, float]]]:
    """Each farm's hourly forecast, and the mean of its twelve real-time readings."""
    readings = Readings(opened(folder))
    return {name: past for name, past in readings.past(readings.days).items() if "WIND" in name}


def replayed_day(folder: Path, day: date) -> Case:
    """Without reserve products, so that "no reserve" has none. What can be curtailed offers reserve down."""
    case = rts_day(folder, day, with_products=False)
    offers = [
        offer.model_copy(update={"reserve_down": ReserveOffer()})
        if isinstance(offer, RenewableOffer) and offer.min_mw == 0
        else offer
        for offer in case.offers
    ]
    return case.model_copy(update={"offers": offers})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="RTS_Data.")
    parser.add_argument("output", type=Path, help="A folder for the days, history.csv and plan.json.")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for day in DAYS:
        (arguments.output / f"{day}.json").write_text(replayed_day(arguments.folder, day).model_dump_json())
    history = wind_history(arguments.folder)
    rows = ((farm, at, *figures) for farm, past in history.items() for at, figures in past.items())
    table = csv_file(("id", "time", "forecast_mw", "actual_mw"), rows)
    (arguments.output / "history.csv").write_bytes(b"".join(table))
    settings = [one.model_dump(exclude_unset=True) for one in ReplayPlan().settings]
    settings += [
        one | {"name": f"{one['name']}, tight", "line_limit_factor": TIGHT_LINES} for one in settings
    ]
    plan = {"name": "RTS-GMLC", "rules": RULES, "settings": settings}
    (arguments.output / "plan.json").write_text(json.dumps(plan, indent=1))


if __name__ == "__main__":
    main()
