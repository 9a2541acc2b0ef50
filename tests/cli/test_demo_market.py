from datetime import date

from gridclear.app.cli.demo_market import delivery_day


def test_the_demo_delivers_tomorrow_unless_that_day_has_23_or_25_hours():
    # Chicago's clocks change on 10 March and 3 November 2030.
    todays = [date(2030, 3, 8), date(2030, 3, 9), date(2030, 3, 10), date(2030, 11, 2)]
    assert [f"{delivery_day(today):%m-%d}" for today in todays] == ["03-09", "03-11", "03-11", "11-04"]
