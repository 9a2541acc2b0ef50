import csv
import json

import pytest

from gridclear.app import pipeline
from gridclear.app.market.errors import ClearingError
from tests.markets import ROOT
from tests.store.congested import CASE


@pytest.fixture
def study(gridclear, tmp_path):
    """Run the command on the congested case, which costs $6,400, and $4,000 without line limits."""
    (tmp_path / "case.json").write_text(CASE.model_dump_json())

    def run(*flags, variants=None):
        if variants is None:
            return gridclear("study", "case.json", *flags)
        (tmp_path / "study.json").write_text(json.dumps({"variants": variants}), encoding="utf-8-sig")
        return gridclear("study", "case.json", "study.json", *flags)

    return run


def costs(done):
    return {row["variant"]: row["cost"] for row in json.loads(done.stdout)["rows"]}


def test_flags_alone_clear_every_combination(study):
    done = study("--load-level", "1, 0.5", "--line-limits", "on", "--line-limits", "off", "--format", "json")
    assert list(costs(done).items()) == [
        ("load_level=1 line_limits=on", 6400),
        ("load_level=1 line_limits=off", 4000),
        ("load_level=0.5 line_limits=on", 2000),
        ("load_level=0.5 line_limits=off", 2000),
    ]


def test_a_flag_applies_to_every_variant_of_a_file(study):
    variants = [
        {"name": "both", "rules": {"line_limits": True}},
        {"name": "G2", "remove": {"offers": ["G1"]}},
    ]
    done = study("--line-limits", "off", "--format", "json", variants=variants)
    assert costs(done) == {"both": 4000, "G2": 10_000}


def test_an_infeasible_variant_is_a_row_with_its_cause(study):
    done = study("--load-level", "1,5,0.5")
    assert done.exit_code == 0
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["load_level=5", "infeasible"] in rows
    assert rows[4][:5] == ["load_level=0.5", "optimal", "2,000.00", "0.0000%", "-4,400.00"]
    assert "load_level=5: " in done.stdout


def test_a_failed_variant_does_not_end_the_study(study, monkeypatch):
    real = pipeline.clear_market

    def clear_market(case, *rest, **more):
        if case.rules.line_limits:
            raise ClearingError("time ran out")
        return real(case, *rest, **more)

    monkeypatch.setattr(pipeline, "clear_market", clear_market)
    done = study("--line-limits", "on,off", "--format", "json")
    rows = [(row["cause"], row["cost"], row["difference"]) for row in json.loads(done.stdout)["rows"]]
    assert (done.exit_code, rows) == (4, [("time ran out", None, None), (None, 4000, None)])


def test_csv_holds_the_detail_and_keeps_names_as_text(study, tmp_path):
    variants = [{"name": "=1+1"}, {"name": 'é, "x"', "load_level": 0.5}]
    study("--periods", "2", "-o", "table.csv", variants=variants)
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        rows = [(r["variant"], r["difference_usd"], r["lmp:2:b"], r["mw:2:G1"]) for r in csv.DictReader(file)]
    assert rows == [("'=1+1", "", "50.0", "60.0"), ('é, "x"', "-4400.0", "20.0", "50.0")]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "name a study file"),
        (["--bus-budget", "1,-1"], "--bus-budget: must be greater"),
        (["--bus-budget", "1,,2"], "--bus-budget: must be a valid number"),
        (["--gap", "nan"], "--gap: must be a finite"),
        (["--load-level", "1,1.0"], "--load-level: has a value twice"),
        (["--scheme", "old"], "--scheme: must be 'robust'"),
        (["--line-limits", "1"], "--line-limits: must be on or off"),
        (["--gap", "0", "--periods", "3"], "--periods: must be whole numbers from 1 to 2"),
        (["--gap", "0", "--time-limit", "0"], "--time-limit: must be greater"),
        (["--gap", "0", "-o", "case.json"], "is also the input"),
        (["--bus-budget", ",".join(map(str, range(51))), "--line-limits", "on,off"], "102 variants"),
    ],
)
def test_a_bad_flag_is_named(study, flags, words):
    done = study(*flags)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


def test_no_variant_is_cleared_while_a_later_one_is_bad(study):
    done = study(variants=[{"name": "fine"}, {"name": "odd", "remove": {"offers": ["G9"]}}])
    assert done.exit_code == 2
    assert "variants[1].remove.offers[0]: in the variant 'odd'" in done.stderr
    assert "fine" not in done.stderr


def test_a_study_compares_the_two_pricing_rules(gridclear):
    done = gridclear(
        "study",
        ROOT / "tests/cases/block-peaker.json",
        "--pricing",
        "fixed,extended",
        "--periods",
        1,
        "--format",
        "csv",
    )
    assert [line.split(",")[-3:] for line in done.stdout.splitlines()] == [
        ["energy_payment_usd", "uplift_usd", "lost_opportunity_usd"],
        ["2400.00", "4100.00", "4100.0"],
        ["12240.00", "0.00", "2460.0"],
    ]
