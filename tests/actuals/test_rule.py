from decimal import Decimal

import pytest

from gridclear import InputError, clear_market, verify
from gridclear.app.market.actuals import Actuals, Unsubmitted, reading_warnings
from gridclear.app.reconciliation import reconcile
from tests.actuals.farm import BOUNDS, CHARGES, READINGS, TOWN, WIND, amounts, farm
from tests.markets import item, thermal, tiny


def reconciled(case, actuals=READINGS):
    result = reconcile(case, clear_market(case), actuals)
    assert verify(case, result) == []
    return result


def test_each_excess_is_charged_and_goes_to_the_residual():
    before = clear_market(farm())
    after = reconcile(farm(), before, READINGS)
    assert amounts(after) == CHARGES
    paid = {
        ("owner-wind", kind, t): -2 * mw
        for kind, mw in (("uncertainty_up", 10), ("uncertainty_down", 4))
        for t in (1, 2)
    }
    assert amounts(before, "uncertainty") == amounts(after, "uncertainty") == paid
    residuals = [amounts(one, "residual")["operator", "residual", None] for one in (before, after)]
    assert residuals == [56, 56 + 440]


def test_the_budget_and_the_period_scale_the_charge_but_the_bound_is_as_declared():
    result = reconciled(farm(rules={"bus_budget": 0.5}, period_minutes=15))
    assert amounts(result) == {key: Decimal(amount) / 8 for key, amount in CHARGES.items()}


@pytest.mark.parametrize(("least", "up", "down"), [(0, 5, 3), (4, 5, 4), (6, 6, 6)])
def test_the_price_is_the_larger_of_the_ump_and_the_minimum(least, up, down):
    unit = thermal("gas", 20, 400, reserve_up={"price": 5}, reserve_down={"price": 3})
    rules = {"coverage": 0.8, "min_uncertainty_price": least}
    result = reconciled(tiny([unit, WIND], [TOWN], 2, uncertainties=[BOUNDS], rules=rules))
    found = amounts(result) | amounts(result, "uncertainty")
    kinds = ("uncertainty_up", 1), ("excess_up", 1), ("uncertainty_down", 2), ("excess_down", 2)
    assert [found["owner-wind", *key] for key in kinds] == [-10 * up, -15 * 5 * up, -4 * down, -3 * 5 * down]
    assert amounts(result, "reserve_up")["owner-gas", "reserve_up", 1] == 10 * 5
    assert any("declare zero" in warning for warning in result.warnings) == (least == 0)


def test_splitting_items_and_declarations_changes_nothing_and_deviations_net():
    halves = [WIND | {"id": name, "forecast_mw": 25} for name in "xy"]
    declared = [BOUNDS | {"id": name, "up_mw": 5, "down_mw": 2} for name in "uv"]
    pump = item("pump", demand_mw=5, participant="owner-wind")
    actuals = Actuals(offers={"x": [0, 40], "y": [27, 17]}, bids={"pump": [7, 5], **READINGS.bids})
    assert amounts(reconciled(farm(halves, [TOWN, pump], declared), actuals)) == CHARGES


def test_a_rivals_declaration_covers_nothing_and_is_said_to_be_unchecked():
    case = farm(declared=[BOUNDS | {"participant": "other"}])
    assert amounts(reconciled(case))["owner-wind", "excess_up", 1] == -25 * 20
    assert "other declares at bus a" in reading_warnings(case, READINGS)[0]


def test_a_missing_reading_is_listed_and_is_not_zero():
    actuals = Actuals(offers={"wind": [None, 57]})
    result = reconciled(farm(), actuals)
    assert amounts(result) == {("owner-wind", "excess_down", 2): -60}
    assert result.actuals.bids == {"town": [None, None]}
    warnings = [one.split(",")[0] for one in reading_warnings(farm(), actuals)]
    assert warnings == ["town has no reading in periods 1 and 2", "wind has no reading in period 1"]
    assert amounts(reconcile(farm(), result, READINGS)) == CHARGES


def test_submitting_nothing_costs_what_submitting_zero_does():
    silent = Unsubmitted(collection="bids", id="mill", participant="owner-mill", bus="a", actual_mw=[8, 0])
    absent = reconciled(farm(), READINGS.model_copy(update={"unsubmitted": [silent]}))
    assert amounts(absent) == CHARGES | {("owner-mill", "excess_up", 1): -160}


def test_the_cheapest_bound_is_the_quantile():
    """Shortfalls of 1 to 20 MW: at a coverage of 0.72, the 15th is the first that covers enough."""
    actuals = Actuals(offers={"wind": [49.0 - t for t in range(20)]})
    cleared = clear_market(farm(periods=20, rules={"coverage": 0.72}))

    def paid(mw):
        case = farm(declared=[BOUNDS | {"up_mw": mw}], periods=20, rules={"coverage": 0.72})
        result = reconcile(case, cleared, actuals)
        return -sum((amounts(result) | amounts(result, "uncertainty")).values())

    assert min(range(31), key=paid) == 15


@pytest.mark.parametrize("rules", [{"coverage": None}, {"scheme": "traditional"}])
def test_without_the_rule_there_is_no_minimum_price_and_nothing_to_reconcile(rules):
    result = clear_market(case := farm(rules=rules))
    assert not any(amounts(result, "uncertainty").values())
    with pytest.raises(InputError, match="nothing to reconcile"):
        reconcile(case, result, READINGS)
    assert "only a robust schedule" in verify(case, result.model_copy(update={"actuals": READINGS}))[0]


@pytest.mark.parametrize(
    ("actuals", "fault"),
    [
        (None, "is not due"),
        (Actuals(offers={"wind": [26, 57]}, bids=READINGS.bids), "is -300.00, not -280.00"),
        (Actuals(offers={"wind": [25]}), "1 readings for 2 periods"),
        (Actuals(offers={"gas": [25, 1]}), "not a bid or a renewable"),
        (Actuals(offers={"wind": [-1, 1]}), "out of range"),
    ],
)
def test_the_verifier_holds_the_entries_to_the_readings(actuals, fault):
    tampered = reconciled(farm()).model_copy(update={"actuals": actuals})
    assert fault in verify(farm(), tampered)[0]
