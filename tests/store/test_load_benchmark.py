import httpx

from benchmarks.load import main
from benchmarks.load_rush import Rush, count_lost


def test_the_load_benchmark_reads_back_what_it_sent_and_stored(postgres_url, capsys):
    small = ["--workers=1", "--clients=3", "--seconds=0.3", "--days=2", "--reads=3", "--calendar-days=3"]
    main(["buses=10,units=5,uncertain=2", f"--postgres={postgres_url}", *small])
    table = capsys.readouterr().out
    assert "| Offers refused, and lost | 0 and 0, of " in table
    assert "| A day's prices as CSV | 240 rows" in table
    assert "| A bus's prices over 3 days, 72 rows |" in table
    assert "| An invoice of 3 days, " in table


def test_an_offer_that_is_missing_or_altered_counts_as_lost():
    stored = [{"id": "G", "revision": n, "item": {"id": "G", "shutdown_cost": 1}} for n in (1, 2)]
    transport = httpx.MockTransport(lambda _: httpx.Response(200, json={"items": stored, "next": None}))
    sent = Rush(acknowledged=[(n, {"id": "G", "shutdown_cost": n}) for n in (1, 2, 3)])
    assert count_lost(httpx.Client(base_url="http://testserver", transport=transport), sent) == 2
