"""`make bench`: gridclear beside its peers, one run at a time. Prints Markdown tables."""

import argparse
import math
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path
from statistics import median

from benchmarks.one_run import TOOLS, Run, load, measure

_ANYWHERE = ["buses=120,units=50", "buses=500,units=150,uncertain=25"]
_BASE = {"buses": 500, "units": 100, "uncertain": 25, "periods": 24}
_GROWTH = {
    "buses": (250, 1000, 2000, 4000),
    "units": (50, 200, 400),
    "uncertain": (10, 50, 100, 200),
    "periods": (48, 96),
}
_PHASES = (
    "building",
    "linear_programs",
    "integer_programs",
    "search",
    "pricing",
    "lost_opportunity",
    "settlement",
    "verification",
)


def median_run(tool: str, source: str, arguments: argparse.Namespace) -> Run:
    """The run of median time. One that gives no schedule, or runs into the cap, is not repeated."""
    runs = []
    for _ in range(arguments.repeats):
        run = measure(tool, source, arguments.cap, arguments.threads)
        print(f"{Path(source).name} {tool}: {run.status} {_shown(run.seconds, '.2f')}", file=sys.stderr)
        if run.status != "optimal":
            return run
        runs.append(run)
    return sorted(runs, key=lambda run: run.seconds or 0)[len(runs) // 2]


def report(runs: dict[tuple[str, str], Run]) -> str:
    overall = [["Case", "Tool", "Status", "Seconds", "× Egret", "Peak MB", "Cost, $", "Proven gap"]]
    overall[0].append("First schedule, s")
    ratios = []
    by_phase = [["Case", *(phase.replace("_", " ").capitalize() for phase in _PHASES)]]
    for (source, tool), run in runs.items():
        name, egret = Path(source).name.removesuffix(".json"), runs.get((source, "egret"))
        ratio = run.seconds / egret.seconds if run.seconds and egret and egret.seconds else None
        figures = (
            (run.seconds, ".2f"),
            (ratio if run.status == "optimal" else None, ".2f"),
            (run.peak_mb, ",.0f"),
            (run.cost, ",.0f"),
            (run.gap, ".3%"),
            (run.first_schedule_seconds, ".2f"),
        )
        if tool == "gridclear" and egret and egret.seconds:
            ratios.append(ratio if ratio and run.status == "optimal" else math.inf)
        overall.append([name, tool, run.status, *(_shown(*figure) for figure in figures)])
        if tool == "gridclear" and run.phases:
            by_phase.append([name, *(f"{run.phases.get(phase, 0):.2f}" for phase in _PHASES)])
    parts = [table(overall), table(by_phase)]
    if len(ratios) > 1:
        middle, worst = (f"{one:.2f}".replace("inf", "unfinished") for one in (median(ratios), max(ratios)))
        parts.append(f"× Egret on {len(ratios)} cases: median {middle}, worst {worst}")
    return "\n\n".join(parts)


def table(rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]])


def _shown(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", help="case files, or sizes to generate such as buses=500,units=150,seed=1"
    )
    parser.add_argument("--tools", default=",".join(TOOLS), help="by default %(default)s")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cap", type=float, default=120.0, help="seconds for one run")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument(
        "--growth", action="store_true", help="gridclear alone, on markets that grow one way at a time"
    )
    arguments = parser.parse_args()
    sources, tools = arguments.cases or _ANYWHERE, arguments.tools.split(",")
    if arguments.growth:
        sizes = [_BASE, *(_BASE | {name: value} for name, values in _GROWTH.items() for value in values)]
        sources, tools = (
            [",".join(f"{name}={value}" for name, value in size.items()) for size in sizes],
            ["gridclear"],
        )
    if unknown := set(tools) - set(TOOLS):
        parser.error(f"--tools: {', '.join(unknown)} is not among {', '.join(TOOLS)}")
    if arguments.repeats < 1:
        parser.error("--repeats: must be at least 1")
    for source in sources:
        try:
            load(source)
        except ValueError as error:
            parser.error(f"{source}: {error}")

    runs = {(source, tool): median_run(tool, source, arguments) for source in sources for tool in tools}
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, HiGHS {version('highspy')}\n")
    print(report(runs))


if __name__ == "__main__":
    main()
