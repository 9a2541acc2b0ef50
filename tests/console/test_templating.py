from datetime import UTC, datetime
from decimal import Decimal

from gridclear.app.console.templating import duration, environment, local_time, money, mw, segment


def test_money_keeps_every_cent_and_zero_has_no_sign():
    assert money(Decimal("-90071992547409.93")) == "−$90,071,992,547,409.93"
    assert [money(-0.001), mw(-0.01), money(None)] == ["$0.00", "0.0", "–"]


def test_the_two_hours_that_share_a_clock_time_are_told_apart():
    hours = [local_time(datetime(2030, 11, 3, hour, tzinfo=UTC), "America/New_York") for hour in (5, 6)]
    assert hours == ["2030-11-03 01:00 EDT", "2030-11-03 01:00 EST"]


def test_a_duration_has_its_two_largest_units():
    assert list(map(duration, [-1, 59.9, 61, 3661, 90_061])) == [
        "0 s",
        "59 s",
        "1 min 1 s",
        "1 h 1 min",
        "1 d 1 h",
    ]


def test_an_id_stays_one_part_of_a_url():
    assert segment('a/b?"#') == "a%2Fb%3F%22%23"


def test_a_message_shows_its_field_names_as_code_and_all_else_as_text():
    shown = environment.from_string("{{ text | with_code }}").render(text="<b> lacks `<i>` & more")
    assert shown == "&lt;b&gt; lacks <code>&lt;i&gt;</code> &amp; more"
