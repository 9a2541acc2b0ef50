from datetime import UTC, datetime

from gridclear.app.console.timeline import Timeline


def test_tables_number_the_periods_of_a_case_with_no_start_and_its_axis_counts_from_midnight():
    time = Timeline(96, 15)
    assert time.labels[:2] == ["1", "2"]
    assert (time.axis["tickvals"][:2], time.axis["ticktext"][:2]) == ([0, 8], ["00:00", "02:00"])
    assert (time.axis["range"], time.axis["ticktext"][-1]) == ([0, 96], "24:00")
    assert time.axis["labelalias"]["95.5"] == "23:45 to 24:00 (period 96)"


def test_the_repeated_hour_is_told_apart():
    time = Timeline(4, 60, datetime(2026, 10, 24, 23, tzinfo=UTC), "Europe/Paris")
    assert time.labels == ["01:00", "02:00 +02:00", "02:00 +01:00", "03:00"]


def test_a_market_over_midnight_shows_its_dates():
    assert Timeline(2, 60, datetime(2026, 6, 1, 23, tzinfo=UTC)).labels == ["01 Jun 23:00", "02 Jun 00:00"]
    assert Timeline(48, 60).axis["ticktext"][::4] == ["Day 1 00:00", "Day 2 00:00", "Day 3 00:00"]
