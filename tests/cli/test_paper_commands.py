"""The commands of docs/paper.md, run as they are written there."""

import json
import re
import shlex
from itertools import pairwise

import pytest

from tests.markets import PAPER_RUNS, ROOT, outside_file

MANUAL = (ROOT / "docs/paper.md").read_text()
PAYMENTS = {"reserve_paid": "reserve_credit", "uncertainty_charged": "uncertainty_payment"}


@pytest.fixture
def documented(gridclear):
    """The rows of the one command that holds these words."""
    (setting_up,) = re.findall(r"^    gridclear (example .*)", MANUAL, re.M)
    assert gridclear(*setting_up.split()).exit_code == 0

    def run(words, gap=None):
        (command,) = (
            line for line in re.findall(r"^    gridclear (study .*)", MANUAL, re.M) if words in line
        )
        args = [
            outside_file("cases/ieee-118.json") if a == "ieee-118.json" else a for a in shlex.split(command)
        ]
        if gap is not None:
            # A wider gap than the manual's keeps the large case quick.
            at = args.index("--gap") if "--gap" in args else len(args)
            args[at : at + 2] = ["--gap", gap]
        done = gridclear(*args, "--format", "json")
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout)["rows"]

    return run


def reading(row, measure, period):
    (found,) = (one for one in row["detail"] if (one["measure"], one["period"]) == (measure, period))
    return {name: float(value) for name, value in found["values"].items()}


def assert_as_printed(row, run):
    if "cost" in run:
        assert row["cost"] == pytest.approx(run["cost"], abs=0.05)
    for period, printed in run["periods"].items():
        for name, expected in printed.items():
            if isinstance(expected, list):
                ours = reading(row, PAYMENTS.get(name, name), int(period)).values()
                for value, wanted in zip(ours, expected, strict=True):
                    tolerance = 0.05 if name in PAYMENTS else 0.005
                    assert wanted is None or value == pytest.approx(wanted, abs=tolerance), (period, name)
            elif name in ("revenue_residue", "congestion_rent", "ftr_underfunding"):
                assert reading(row, "totals", int(period))[name] == pytest.approx(expected, abs=0.05)


def test_the_budget_sweep_gives_tables_12_to_17(documented):
    for row, run in zip(documented("budgets.json"), PAPER_RUNS[:7], strict=True):
        assert_as_printed(row, run | {"periods": {t: at for t, at in run["periods"].items() if t == "21"}})


def test_the_two_schemes_differ_only_in_who_pays_for_reserve(documented):
    robust, traditional = documented("--scheme")
    for row, payer, spared in (
        (robust, "uncertainty_payment", "reserve_charge"),
        (traditional, "reserve_charge", "uncertainty_payment"),
    ):
        assert_as_printed(row, PAPER_RUNS[7] | {"cost": 87_254.53})
        credits = reading(row, "reserve_credit", "chosen")
        assert credits == pytest.approx({"G1": 673.94, "G2": 356.75, "G3": 87.37}, abs=0.05)
        totals = reading(row, "totals", "chosen")
        assert (round(totals[payer]), totals[spared]) == (1118, 0)
    assert reading(traditional, "reserve_charge", "chosen")["D4"] == pytest.approx(447.24, abs=0.05)


def test_the_changed_offers_give_tables_18_and_19(documented):
    for row, run in zip(documented("changed-offers.json"), (PAPER_RUNS[1], *PAPER_RUNS[8:]), strict=True):
        assert_as_printed(row, run)


def test_the_118_bus_budgets_cost_what_a_separate_solver_proves(documented):
    low, middle, high = documented("0.2,0.25,0.3", gap=0.001)
    for row, bound, best in ((low, 1_860_793, 1_860_824), (middle, 1_862_939, 1_862_978)):
        assert row["lower_bound"] <= best + 1 and bound <= row["cost"] <= best * 1.0011
    assert high["status"] == "infeasible"


def test_the_118_bus_cost_rises_with_the_load_until_it_cannot_be_served(documented):
    *served, last = documented("--load-level", gap=0.002)
    assert all(less["cost"] < more["lower_bound"] for less, more in pairwise(served))
    assert (len(served), last["status"]) == (5, "infeasible")


def test_storage_at_bus_94_saves_what_a_separate_solver_proves(documented):
    without, with_storage = documented("storage-at-94.json", gap=0.0001)
    # That solver's optima lie in 1,862,939 to 1,862,978, and 1,862,420 to 1,862,458.
    assert without["lower_bound"] <= 1_862_979 and without["cost"] >= 1_862_939
    saving = with_storage["difference"]
    assert saving["at_least"] <= -481 and -558 <= saving["at_most"] < 0
    assert not saving["within_gaps"]
