import pytest

from gridclear.app.market.carried_state import State, starting_from
from gridclear.app.pipeline import clear_market
from tests.markets import item, thermal, tiny

STORE = item("X", kind="storage", capacity_mwh=20, initial_mwh=10, charge_mw=2, discharge_mw=2)


@pytest.mark.parametrize(
    ("offer", "state", "taken"),
    [
        (thermal("X", 9, 50, min_mw=30), {"initial_hours": 5, "initial_mw": 10}, {"initial_mw": 30}),
        (thermal("X", 9, 50), {"initial_hours": 5, "initial_mw": 90}, {"initial_mw": 50}),
        (
            thermal("X", 9, 50, min_mw=2 / 3),
            {"initial_hours": 5, "initial_mw": 0.666667},
            {"initial_mw": 2 / 3},
        ),
        (
            thermal("X", 9, 50, must_run=True, min_down_hours=3),
            {"initial_hours": -1},
            {"must_run": [False, False, True]},
        ),
        (
            thermal(
                "X",
                9,
                50,
                must_run=[False, True, True],
                available=[False, True, True],
                min_down_hours=2,
                initial_hours=-9,
            ),
            {"initial_hours": 1},
            {"must_run": [False, False, True]},
        ),
        (STORE | {"final_mwh": 20 / 3}, {"initial_mwh": 6.666667}, {"initial_mwh": 20 / 3}),
        (STORE, {"initial_mwh": 35}, {"initial_mwh": 20}),
        (STORE | {"final_mwh": 10}, {"initial_mwh": 0}, {"final_mwh": 6}),
        (
            STORE | {"final_mwh": 10, "discharge_efficiency": 0.9},
            {"initial_mwh": 20},
            {"final_mwh": pytest.approx(20 - 6 / 0.9)},
        ),
    ],
)
def test_a_carried_state_that_clashes_with_the_offer_still_clears(offer, state, taken):
    def case(own):
        return tiny([own, thermal("G", 20, 200)], [item("D", demand_mw=100)], periods=3)

    carried = starting_from(case(offer).offers[0], State(**state), 3, 1.0).model_dump()
    assert {name: carried[name] for name in taken} == taken
    assert clear_market(case(carried)).status == "optimal"
