from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks import declarations
from benchmarks.rts_replay import wind_history
from gridclear.app.market.sizing import Sizer, Source, TooLittleHistory
from tests.markets import outside_file

FIRST = datetime(2026, 1, 1, tzinfo=UTC)


def past(pairs):
    return {FIRST + timedelta(hours=k): pair for k, pair in enumerate(pairs)}


#: At a forecast of 500 MW the actual is 1 to 300 MW higher, and at 1,000 MW it is 2 to 600 MW lower.
LEVELS = past(
    [*((500, 500 + k) for k in range(1, 301)), *((1000, 1000 - 2 * k) for k in range(1, 301))]
    + [(5000, 5000)] * 300
)


def test_bounds_follow_the_level_and_the_kind():
    # Of 300 errors, the 271st is the first that a new one stays below nine times in ten.
    forecast = [np.array([500.0, 1000.0])]
    assert Sizer([Source(1, LEVELS)]).bounds_mw(forecast, 0.9).tolist() == [[271, 0], [0, 542]]
    assert Sizer([Source(-1, LEVELS)]).bounds_mw(forecast, 0.9).tolist() == [[0, 542], [271, 0]]


def test_bounds_stop_at_zero_output_and_at_the_capacity():
    swings = past([(50, 0), (50, 100)] * 100)
    for capacity, down in ((120, [50, 25]), (None, [50, 5])):
        bounds = Sizer([Source(-1, swings, capacity)]).bounds_mw([np.array([10.0, 95.0])], 0.9)
        assert bounds.tolist() == [[10, 50], down]


def test_errors_that_offset_each_other_need_no_bound():
    both = Sizer([Source(1, LEVELS), Source(-1, LEVELS)])
    assert not both.bounds_mw([np.array([500.0])] * 2, 0.9).any()


def test_only_earlier_periods_count_and_too_few_are_refused():
    with pytest.raises(TooLittleHistory, match=r"99 past periods .* 0\.9 needs 100"):
        Sizer([Source(1, LEVELS)]).bounds_mw([np.array([500.0])], 0.9, FIRST + timedelta(hours=99))


def test_on_real_wind_honesty_is_cheapest_and_the_suggestion_covers_and_beats_a_flat_bound():
    farms = wind_history(outside_file("data/rts-gmlc")).values()
    # The benchmark runs every pair.
    for farm, coverage in zip(farms, declarations.COVERAGES, strict=False):
        suggested, flat = declarations.suggested_and_flat(farm, coverage)
        cheapest, costs = declarations.cheapest_multiple(suggested, coverage)
        assert min(suggested.coverage().up, suggested.coverage().down) >= coverage - 0.02
        assert costs[1] < min(costs[0], costs[2], declarations.cost(flat, coverage))
        assert cheapest.coverage().up == pytest.approx(coverage, abs=0.04)
