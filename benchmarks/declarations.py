"""What declarations cost RTS-GMLC's wind farms over a year: `python -m benchmarks.declarations RTS_Data`."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.rts_replay import wind_history
from gridclear.app.market.coverage import Trial
from gridclear.app.market.fields import Array
from gridclear.app.market.rules import Rules
from gridclear.app.market.sizing import Past, Sizer, Source

COVERAGES = 0.8, 0.9, 0.95
#: January is history alone.
FIRST_HOUR = 31 * 24


def deviations_mw(past: Past) -> Array:
    return np.array([forecast - actual for forecast, actual in past.values()])


def cost(trial: Trial, coverage: float) -> float:
    """At a price of $1 for each MW and hour, both ways."""
    rules = Rules(coverage=coverage, min_uncertainty_price=1)
    return trial.cost(rules, np.zeros_like(trial.bounds_mw), period_hours=1)


def flat_bounds(errors_mw: Array, share: float, hours: int) -> Array:
    """One bound each way that holds this share of the errors."""
    return np.repeat(np.quantile([errors_mw, -errors_mw], share, axis=1).clip(0)[:, None], hours, axis=1)


def suggested_and_flat(past: Past, coverage: float) -> tuple[Trial, Trial]:
    """Each day's bounds, from its own forecast and the days before it."""
    times, errors_mw, sizer = list(past), deviations_mw(past), Sizer([Source(-1, past)])
    forecast_mw = np.array([forecast for forecast, _ in past.values()])
    days = range(FIRST_HOUR, len(times), 24)
    suggested = [sizer.bounds_mw([forecast_mw[t : t + 24]], coverage, before=times[t]) for t in days]
    flat = [flat_bounds(errors_mw[:t], coverage, 24) for t in days]
    return Trial(errors_mw[FIRST_HOUR:], np.hstack(suggested)), Trial(errors_mw[FIRST_HOUR:], np.hstack(flat))


def cheapest_flat(past: Past, coverage: float) -> Trial:
    """Of the flat bounds that hold 50%, 51% and so on of the year's errors, the cheapest."""
    errors_mw = deviations_mw(past)
    trials = (Trial(errors_mw, flat_bounds(errors_mw, k / 100, len(past))) for k in range(50, 101))
    return min(trials, key=lambda trial: cost(trial, coverage))


def cheapest_multiple(suggested: Trial, coverage: float) -> tuple[Trial, dict[float, float]]:
    """Of 0 to 2 times the suggested bounds, in steps of 1%, the cheapest; and the cost of each."""
    trials = {k / 100: Trial(suggested.deviation_mw, k / 100 * suggested.bounds_mw) for k in range(201)}
    costs = {multiple: cost(trial, coverage) for multiple, trial in trials.items()}
    return trials[min(costs, key=costs.__getitem__)], costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="RTS_Data.")
    history = wind_history(parser.parse_args().folder)
    header = (
        "Coverage",
        "Farm",
        "Suggested covers",
        "Cost over flat",
        "Zero",
        "Double",
        "Best multiple covers",
    )
    print("|", " | ".join(header), "| Best flat bound covers |\n" + "| --- " * 8 + "|")
    for coverage in COVERAGES:
        for farm, past in history.items():
            suggested, flat = suggested_and_flat(past, coverage)
            cheapest, costs = cheapest_multiple(suggested, coverage)
            covered = [
                f"{one.coverage().up:.1%}, {one.coverage().down:.1%}"
                for one in (suggested, cheapest, cheapest_flat(past, coverage))
            ]
            ratios = costs[1] / cost(flat, coverage), costs[0] / costs[1], costs[2] / costs[1]
            cells = [coverage, farm, covered[0], *(f"{ratio:.2f}" for ratio in ratios), *covered[1:]]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
