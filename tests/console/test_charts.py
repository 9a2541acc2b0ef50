from datetime import UTC, datetime, timedelta

from gridclear.app.console.charts import period_labels


def hours_from(*start, count):
    return [datetime(*start, tzinfo=UTC) + timedelta(hours=k) for k in range(count)]


def test_periods_are_numbered_where_a_case_has_no_start():
    assert period_labels(None, "UTC", 3) == ["1", "2", "3"]


def test_the_repeated_hour_is_told_apart():
    labels = period_labels(hours_from(2026, 10, 24, 23, count=4), "Europe/Paris", 4)
    assert labels == ["01:00", "02:00 +02:00", "02:00 +01:00", "03:00"]


def test_a_market_over_midnight_shows_its_dates():
    assert period_labels(hours_from(2026, 6, 1, 23, count=2), "UTC", 2) == ["01 Jun 23:00", "02 Jun 00:00"]
