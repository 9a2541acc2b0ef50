"""What HiGHS does with callbacks, time limits and options must not reach the caller."""

import signal
import threading

import numpy as np
import pytest

from gridclear.app.clearing import commitment, highs, loop
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search.exact import exact_search
from gridclear.app.clearing.search.problem import FlowLimits, Problem
from gridclear.app.formats.json_files import read_case
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.uncertainty import UncertaintySet
from gridclear.app.pipeline import clear_market
from tests.markets import MESHED_SMALL, SIX_BUS


def fail():
    raise LookupError


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(("trouble", "error"), [(fail, LookupError), (press_ctrl_c, KeyboardInterrupt)])
def test_what_is_raised_in_the_middle_of_the_whole_mip_reaches_the_caller(trouble, error, monkeypatch):
    monkeypatch.setattr(loop.Loop, "_branch_and_dive", lambda *_: None)
    phases, threads = [], threading.active_count()

    def on_progress(progress):
        assert threading.current_thread() is threading.main_thread()
        phases.append(progress.phase)
        if phases[-2:] == ["commitment", "dispatch"]:
            trouble()

    with pytest.raises(error):
        clear_market(read_case(MESHED_SMALL), on_progress=on_progress)
    assert phases.count("commitment") == 1
    assert threading.active_count() == threads


@pytest.mark.parametrize("whole", [False, True])
def test_only_an_lps_time_limit_makes_up_for_its_earlier_runs(whole, monkeypatch):
    monkeypatch.setattr(Clock, "elapsed", 5)
    one = np.ones(1)
    solver = highs.new_model(one, 0 * one, one, np.ones((1, 1)), one / 2, one)
    highs.set_integer(solver, np.array([whole]))
    highs.solve(solver, Clock(25), whole)
    earlier = solver.getRunTime()
    highs.solve(solver, Clock(25), whole)
    assert earlier > 0
    assert solver.getOptionValue("time_limit")[1] == (20 if whole else 20 + earlier)


def test_a_tuning_option_that_highs_lacks_is_left_out_and_a_needed_one_blames_the_version(monkeypatch):
    monkeypatch.setitem(commitment._DIVE_OPTIONS, "of_a_later_version", True)
    result = clear_market(read_case(SIX_BUS))
    assert "dive" in {step.phase for step in result.rounds}
    assert result.cost == pytest.approx(89_798.26, abs=0.005)
    with pytest.raises(ClearingError, match=r"HiGHS [\d.]+ refuses the option of_a_later_version"):
        highs.new_solver(of_a_later_version=True)


def test_a_search_that_the_solver_calls_infeasible_proves_nothing(monkeypatch):
    solve, one = highs.solve, np.ones(1)
    monkeypatch.setattr(highs, "solve", lambda solver, clock, whole=False: solve(solver, clock) and not whole)
    limits = FlowLimits(np.ones((1, 1)), np.zeros((1, 1)), one)
    problem = Problem(UncertaintySet(0, 0, np.zeros(1, int), one, one, 1), one, one, limits, one, one)
    with pytest.raises(ClearingError, match="a search that is always feasible"):
        exact_search(problem, Clock(None))
