import pytest

from benchmarks.clearing import report
from benchmarks.generator import Size, generate
from benchmarks.one_run import Run, measure
from gridclear.app.pipeline import clear_market
from tests.markets import SIX_BUS


@pytest.mark.parametrize("text", ["buses=20,units=10,uncertain=4", "buses=30,units=8,periods=48,seed=3"])
def test_a_generated_market_follows_its_seed_and_can_be_served(text):
    size = Size.from_text(text)
    case = generate(size)
    assert case == generate(size)
    assert (len(case.network.buses), len(case.offers), len(case.uncertainties)) == (
        size.buses,
        size.units,
        size.uncertain,
    )
    assert clear_market(case.with_rules(gap=0.02)).status == "optimal"


def test_the_report_gives_a_real_run_as_a_ratio_to_egret():
    ours = measure("gridclear", str(SIX_BUS), 60)
    assert ours.cost == pytest.approx(89_798.26, rel=1e-3)
    text = report({("a.json", "gridclear"): ours, ("a.json", "egret"): Run("optimal", 4 * ours.seconds)})
    assert f"| a | gridclear | optimal | {ours.seconds:.2f} | 0.25 |" in text


def test_a_run_that_stops_at_the_cap_is_the_worst_and_has_no_ratio():
    ours = {"a": Run("optimal", 2), "b": Run("optimal", 3), "c": Run("feasible", 1, gap=0.2)}
    runs = {(name, "gridclear"): run for name, run in ours.items()}
    text = report(runs | {(name, "egret"): Run("optimal", 10) for name in ours})
    assert "| c | gridclear | feasible | 1.00 |  |" in text
    assert "median 0.30, worst unfinished" in text
