import pytest

from gridclear.app.formats.json_files import read_case
from gridclear.app.market.errors import InputError
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.stress import StressPlan
from gridclear.app.pipeline import clear_market
from gridclear.app.verification.stress import stress_test
from tests.markets import SIX_BUS, item, thermal, tiny

PLAN = StressPlan(draws=20, scales=[1, 1.5])


def test_the_traditional_schedule_fails_inside_the_set_and_the_robust_one_does_not():
    case = read_case(SIX_BUS)
    robust, beyond = clear_market(case, ClearingOptions(stress=PLAN)).stress
    traditional, _ = stress_test(case, clear_market(case.with_rules(scheme="traditional")), PLAN)
    assert (robust.draws, robust.short_draws, robust.worst) == (24 * 20, 0, None)
    assert beyond.short_draws > 0
    assert traditional.short_draws > 0
    for source in case.uncertainties:
        assert (
            abs(traditional.worst.deviation_mw[source.bus]) <= source.bound_mw[traditional.worst.period - 1]
        )


def test_the_shortfall_is_what_the_reserve_lacks():
    unit = thermal("G", 10, 110)
    case = tiny([unit], [item("D", demand_mw=[50, 100])], 2, uncertainties=[item("U", bound_mw=10)])
    result = clear_market(case)
    inside, beyond = stress_test(case, result, PLAN)
    assert inside.short_draws == 0
    assert (beyond.short_periods, beyond.mean_shortfall_mw) == ([2], pytest.approx(5, abs=1e-6))
    assert beyond.worst.deviation_mw == {"a": 15}
    assert stress_test(case, result, PLAN) == [inside, beyond]


def test_a_result_of_another_case_or_without_a_schedule_is_refused():
    case, short = (tiny([thermal("G", 10, 110)], [item("D", demand_mw=mw)]) for mw in (100, 200))
    with pytest.raises(InputError, match="not of this case"):
        stress_test(short, clear_market(case))
    with pytest.raises(InputError, match="no schedule"):
        stress_test(short, clear_market(short))
