import pytest

from gridclear.app.market.offers import ThermalOffer
from gridclear.app.market.registered_limits import RegisteredLimits
from tests.markets import thermal


@pytest.mark.parametrize(
    ("limits", "stated", "faults"),
    [
        ({"min_mw": {"at_most": 10}}, {"min_mw": 10}, []),
        (
            {"min_mw": {"at_most": 10}},
            {"min_mw": [10, 11]},
            ["min_mw: is above the registered limit of 10 in period 2 (got 11.0)"],
        ),
        ({"ramp_up_mw_per_hour": {"at_least": 5}}, {}, []),
        (
            {"ramp_down_mw_per_hour": {"at_least": 5}},
            {"ramp_down_mw_per_hour": 0},
            ["ramp_down_mw_per_hour: is below the registered limit of 5 (got 0.0)"],
        ),
        (
            {"ramp_up_mw_per_hour": {"at_most": 5}},
            {},
            ["ramp_up_mw_per_hour: is required, as the registered limit is at most 5"],
        ),
        (
            {"startup_cost": {"at_most": 100}},
            {"startup_steps": [{"hours_off": 1, "cost": 101}]},
            ["startup_steps[0].cost: is above the registered limit of 100 (got 101.0)"],
        ),
    ],
)
def test_a_figure_past_its_bound_is_named(limits, stated, faults):
    offer = ThermalOffer(**thermal("G", 20, 50, **stated))
    assert list(map(str, RegisteredLimits(**limits).faults(offer))) == faults
