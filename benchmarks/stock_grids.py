"""Which MATPOWER files convert, with costs beside PYPOWER's: `python -m benchmarks.stock_grids FOLDER`."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gridclear import Case, InputError, clear_market
from gridclear.app.formats.recognise import convert
from gridclear.app.formats.sources.matlab import Matrix, read_assignments

_GEN_COLUMNS, _LMP_COLUMN = 21, 13


def pypower_optimum(file: Path) -> tuple[float, dict[str, float]] | None:
    """The cost and the LMPs of its DC OPF, on the tables as we read them. None if it finds no optimum."""
    from pypower.api import ppoption, rundcopf

    values = read_assignments(file.read_text(errors="replace"))
    tables: dict[str, Any] = {
        name: np.array(table.rows)
        for name in ("bus", "gen", "branch", "gencost")
        if isinstance(table := values.get(name), Matrix)
    }
    if "gencost" not in tables or "dcline" in values:
        return None
    # PYPOWER takes a short table of units for the oldest format, and would drop the angle limits.
    tables["gen"] = np.pad(tables["gen"], ((0, 0), (0, max(_GEN_COLUMNS - tables["gen"].shape[1], 0))))
    with warnings.catch_warnings(action="ignore"):
        found = rundcopf(
            tables | {"version": "2", "baseMVA": values["baseMVA"]}, ppoption(VERBOSE=0, OUT_ALL=0)
        )
    return (
        (found["f"], {f"{bus[0]:.0f}": bus[_LMP_COLUMN] for bus in found["bus"]})
        if found["success"]
        else None
    )


def comparison(file: Path, case: Case) -> str:
    result, theirs = clear_market(case), pypower_optimum(file)
    if result.cost is None or theirs is None:
        ours = result.status if result.cost is None else f"{result.cost:,.2f}"
        return f"{ours} | {f'{theirs[0]:,.2f}' if theirs else 'none'} | | "
    cost, prices = theirs
    apart = max(abs(bus.lmp[0] - prices[name]) for name, bus in result.buses.items())
    return f"{result.cost:,.2f} | {cost:,.2f} | {(result.cost - cost) / max(abs(cost), 1):.4%} | {apart:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="Searched for `case*.m` and `pglib_opf_*.m`.")
    parser.add_argument(
        "--compare", type=int, default=0, metavar="BUSES", help="Clear those up to this size."
    )
    arguments = parser.parse_args()
    patterns = "case*.m", "pglib_opf_*.m"
    files = sorted(file for folder in arguments.folders for one in patterns for file in folder.rglob(one))
    if arguments.compare:
        print("| File | Cost, $ | PYPOWER | Apart | Largest LMP difference, $/MWh |\n" + "| --- " * 5 + "|")
    refused = []
    for file in files:
        try:
            case = convert(file).case
        except InputError as error:
            refused.append(f"{file.name}: {error.faults[0]}")
            continue
        if len(case.network.buses) <= arguments.compare:
            print(f"| {file.stem} | {comparison(file, case)} |", flush=True)
    print(f"{len(files) - len(refused)} of {len(files)} files convert.", *refused, sep="\n")


if __name__ == "__main__":
    main()
