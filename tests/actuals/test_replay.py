"""Two-hour days at one bus. Wind is forecast at 50 MW and has always fallen 30 MW short.

Demand is 150 MW. `base` gives 100 MW at $20, `slow` costs $100 an hour and $40 a MWh, and `quick` gives
10 MW at $100. Without reserve `slow` stays off, so 20 MW are shed each hour.
"""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gridclear import clear_market
from gridclear.app.market.actuals import Actuals
from gridclear.app.market.replay import Replay, ReplayPlan
from gridclear.app.replay.days import stretches
from gridclear.app.replay.dispatch import real_time_case
from tests.actuals.farm import TOWN, WIND
from tests.client.live import Live
from tests.markets import item, thermal, tiny

FIRST = datetime(2026, 6, 1, 22, tzinfo=UTC)
OFFERS = [
    thermal("base", 20, 100),
    thermal("slow", 40, 60, min_load_cost=100, startup_cost=500, min_up_hours=4, initial_hours=-9),
    thermal("quick", 100, 10, startup_cost=7, initial_hours=-9),
    WIND,
]
DAYS = [tiny(OFFERS, [TOWN], 2, start=FIRST + timedelta(hours=hours)) for hours in (0, 2)]
HOURS = [FIRST + timedelta(hours=hour) for hour in range(-100, 4)]
ARGUMENTS = "replay", "0.json", "1.json", "--history", "history.csv", "--plan", "plan.json", "-o", "out"


@pytest.fixture
def replay(gridclear):
    for k, day in enumerate(DAYS):
        Path(f"{k}.json").write_text(day.model_dump_json())
    Path("history.csv").write_text(
        "id,time,forecast_mw,actual_mw\n" + "".join(f"wind,{at},50,20\n" for at in HOURS)
    )
    plan = {"name": "<b>June", "dispatch_gap": 0, "rules": {"min_uncertainty_price": 1}}
    Path("plan.json").write_text(json.dumps(plan))
    return lambda *more, **settings: gridclear(*ARGUMENTS, *more, **settings)


def check_by_arithmetic():
    none, traditional, robust = Replay.model_validate_json(Path("out/replay.json").read_text()).settings
    assert (none.realised.cost, none.realised.shed_mwh) == (7 + 4 * (2000 + 1000 + 20 * 2000), 80)
    assert (none.realised.coverage.up, robust.realised.coverage.up) == (0, 1)
    # One start in two days shows that the state is carried.
    for one in (traditional, robust):
        assert (one.realised.cost, one.realised.shed_mwh, one.realised.starts) == (500 + 4 * 3300, 0, 1)
    assert (robust.accounts["owner-wind"]["Uncertainty"], traditional.paid("Uncertainty")) == (-4 * 30, 0)


def test_a_replay_matches_arithmetic_and_resumes(replay):
    first = replay()
    assert first.exit_code == 0 and "perfect foresight" in first.stdout and "6/6" in first.stderr
    check_by_arithmetic()
    assert "&lt;b&gt;June" in Path("out/report.html").read_text()
    max(Path("out/days").iterdir()).write_text('{"day": "2026')
    assert replay().stderr.count("done before") == 5
    check_by_arithmetic()
    # A revised reading on the last day leaves the first as it was.
    Path("history.csv").write_text(Path("history.csv").read_text().removesuffix("20\n") + "25\n")
    assert replay().stderr.count("done before") == 3


def test_a_service_gives_the_same_and_keeps_no_study(replay, tmp_path):
    with Live(tmp_path) as live:
        assert replay("--url", live.url, "--at-once", 2, key=live.key).exit_code == 0
        assert live.listed("studies") == []
        assert sum(event["action"] == "study.start" for event in live.listed("audit")) == 12
    check_by_arithmetic()


def test_an_item_without_a_history_leaves_its_owners_others_judged(replay):
    bids = [TOWN, item("pump", demand_mw=5, participant="owner-wind")]
    for k, day in enumerate(DAYS):
        Path(f"{k}.json").write_text(tiny(OFFERS, bids, 2, start=day.start).model_dump_json())
    settings = [{"name": "silent", "declarations": "none"}]
    Path("plan.json").write_text(json.dumps({"rules": {"min_uncertainty_price": 1}, "settings": settings}))
    assert replay().exit_code == 0
    [silent] = Replay.model_validate_json(Path("out/replay.json").read_text()).settings
    # The farm is 30 MW short for four hours, at $1 / (1 − 0.9).
    assert (silent.realised.coverage.periods, silent.paid("Excess")) == (4, 4 * 30 * 10)


def test_bounds_never_see_their_own_day():
    history = {"wind": {at: (50, 0 if at >= FIRST else 45) for at in HOURS[:-2]} | {HOURS[-1]: (50, 0)}}
    history["wind"] |= {FIRST + timedelta(hours=hour): (50, 0) for hour in range(4, 500)}
    [[day, _]], plan = stretches(DAYS, history), ReplayPlan()
    assert day.under(plan, plan.settings[2]).uncertainties[0].up_mw == [5, 5]


def test_a_held_unit_still_ramps_down_to_its_stop():
    unit = thermal(
        "slow", 20, 100, min_mw=10, min_load_cost=900, ramp_down_mw_per_hour=20, min_up_hours=4, initial_mw=30
    )
    case = tiny([unit], [item("d", demand_mw=[30, 10, 0])], 3, rules={"shortage_price": 1000})
    real = real_time_case(case, clear_market(case), Actuals(bids={"d": [90, 90, 90]}), quick_hours=3)
    assert clear_market(real).offers["slow"].mw == [30, 10, 0]
