"""RTS-GMLC's two weeks beside the PLEXOS solution published with it: `python -m benchmarks.plexos FOLDER`."""

import argparse
import csv
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.rts_gmlc import rts_day
from gridclear import Case, ClearingOptions, Result, clear_market
from gridclear.app.market.carried_state import starting_from, unit_after
from gridclear.app.market.offers import ThermalOffer


def by_day(path: Path) -> dict[date, list[float]]:
    days: dict[date, list[float]] = defaultdict(list)
    for record in csv.DictReader(path.read_text("utf-8-sig").splitlines()):
        days[date.fromisoformat(record["time"][:10])] += [
            float(x) for name, x in record.items() if name != "time"
        ]
    return days


def continued(case: Case, yesterday: Case, result: Result) -> Case:
    """The case with each unit beginning where it ended the day before."""
    states = {
        unit.id: unit_after(unit.initial_hours, award.committed, award.mw[-1], yesterday.period_hours)
        for unit in yesterday.offers
        if isinstance(unit, ThermalOffer) and (award := result.offers[unit.id]).committed is not None
    }
    offers = [
        starting_from(one, states[one.id], case.periods, case.period_hours) if one.id in states else one
        for one in case.offers
    ]
    return case.model_copy(update={"offers": offers})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="RTS_Data, with the solution's cost and price in PLEXOS/.")
    parser.add_argument("--time-limit", type=float, default=120, help="Seconds for each day.")
    arguments = parser.parse_args()
    costs, prices = (
        by_day(arguments.folder / f"PLEXOS/PLEXOS_DA_solution_{x}.csv") for x in ("cost", "price")
    )

    print(
        "| Day | Cost, $ | PLEXOS | Mean LMP, $/MWh | PLEXOS | Proven gap | Seconds |\n" + "| --- " * 7 + "|"
    )
    before, rows = None, []
    for day in costs:
        case = rts_day(arguments.folder, day)
        case = continued(case, *before) if before else case
        result = clear_market(case, ClearingOptions(time_limit_seconds=arguments.time_limit))
        before, mean = (case, result), np.mean([bus.lmp for bus in result.buses.values()])
        rows.append(row := np.array([result.cost, sum(costs[day]), mean, np.mean(prices[day])]))
        figures = "{:,.0f} | {:,.0f} | {:.2f} | {:.2f}".format(*row)
        print(
            f"| {day} | {figures} | {result.gap:.2%} | {result.seconds['total']:.0f} |",
            *result.warnings,
            flush=True,
        )
    totals, means = np.sum(rows, axis=0), np.mean(rows, axis=0)
    print(f"| All | {totals[0]:,.0f} | {totals[1]:,.0f} | {means[2]:.2f} | {means[3]:.2f} | | |")


if __name__ == "__main__":
    main()
