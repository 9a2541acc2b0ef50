"""Every figure of the paper's 6-bus study: Tables V to XIX and the FTR example."""

from decimal import Decimal
from functools import cache

import pytest

from gridclear.app.market.case import Case
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.parsing import parse
from gridclear.app.pipeline import clear_market
from tests.markets import PAPER_RUNS, SIX_BUS, load

MW_AND_PRICES, MONEY = 0.005, 0.05
RUNS = [(run, method) for run in range(len(PAPER_RUNS)) for method in ("default", "textbook")]


def paper_case(run):
    case = load(SIX_BUS)
    case["rules"] |= run["rules"]
    if change := run.get("change"):
        (offer,) = (offer for offer in case["offers"] if offer["id"] == change["offer"])
        for segment in offer["segments"]:
            segment["price"] += change.get("add_to_prices", 0)
        offer["segments"][-1]["up_to_mw"] = change.get("last_up_to_mw", offer["segments"][-1]["up_to_mw"])
        offer["ramp_up_mw_per_hour"] = change.get("ramp_up_mw_per_hour", offer["ramp_up_mw_per_hour"])
    return parse(Case, case)


@cache
def cleared(run, method="default"):
    return clear_market(paper_case(PAPER_RUNS[run]), ClearingOptions(method=method))


def figures(result, name, period):
    """Our values for one of the paper's rows, and how closely the paper prints them."""

    def paid(item, prefix):
        entries = result.settlement.entries
        return float(
            sum(
                e.amount
                for e in entries
                if (e.item, e.period) == (item, period) and e.kind.startswith(prefix)
            )
        )

    if name in ("mw", "reserve_up_mw", "reserve_down_mw"):
        return [getattr(result.offers[unit], name)[period - 1] for unit in ("G1", "G2", "G3")], MW_AND_PRICES
    if name in ("lmp", "ump_up", "ump_down"):
        return [getattr(result.buses[bus], name)[period - 1] for bus in "123456"], MW_AND_PRICES
    if name == "reserve_paid":
        return [paid(unit, "reserve") for unit in ("G1", "G2", "G3")], MONEY
    if name == "uncertainty_charged":
        return [-paid(source, "uncertainty") for source in ("U1", "U3")], MONEY
    return [float(getattr(result.settlement.periods[period - 1], name))], MONEY


@pytest.mark.parametrize(("run", "method"), RUNS)
def test_the_papers_figures_are_reproduced(run, method):
    expected, result = PAPER_RUNS[run], cleared(run, method)
    assert result.status == "optimal"
    if "cost" in expected:
        assert result.cost == pytest.approx(expected["cost"], abs=MONEY)
        assert result.cost == pytest.approx(expected["paper_cost"], rel=6e-4)
    for unit, periods in expected.get("off", {}).items():
        assert [t + 1 for t, on in enumerate(result.offers[unit].committed) if not on] == periods
    for period, rows in expected["periods"].items():
        for name, printed in rows.items():
            ours, tolerance = figures(result, name, int(period))
            for value, figure in zip(ours, printed if isinstance(printed, list) else [printed], strict=True):
                assert figure is None or value == pytest.approx(figure, abs=tolerance), (period, name, ours)


def test_the_binding_scenarios_are_those_of_table_vi():
    def scenarios(period):
        found = [s for s in cleared(0).scenarios if s.period == period]
        return sorted((s.deviation_mw["1"], s.deviation_mw["3"], s.prices["1"], s.prices["3"]) for s in found)

    printed = {
        21: [(-31.15, 8.31, -17.67, 1.77), (31.15, 8.31, 14.87, 14.87)],
        22: [(31.99, 8.53, 29.81, 29.81)],
    }
    for period, rows in printed.items():
        assert scenarios(period) == [pytest.approx(row, abs=MW_AND_PRICES) for row in rows]


def test_a_line_under_its_limit_carries_a_price_for_its_transmission_reserve():
    line = cleared(0).lines["L2"]
    assert line.flow_mw[20] == pytest.approx(97.6254, abs=1e-4)
    assert line.shadow_price[20] == pytest.approx(55.5477, abs=1e-4)
    assert line.transmission_reserve_mw[20] == pytest.approx(100 - 97.6254, abs=1e-4)


def test_the_books_sum_to_zero():
    assert sum(entry.amount for entry in cleared(0).settlement.entries) == Decimal(0)
