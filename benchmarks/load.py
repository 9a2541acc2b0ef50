"""The service under load, on PostgreSQL: `python -m benchmarks.load [CASE]`. docs/load.md has the method."""

import argparse
import asyncio
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import httpx
import numpy as np

from benchmarks.load_calendar import store_calendar, time_bus_prices, time_invoices
from benchmarks.load_history import download_prices, store_days, time_reads
from benchmarks.load_rush import count_lost, open_rush_market, rush
from benchmarks.load_service import Service, new_service
from benchmarks.one_run import load
from gridclear.app.market.case import Case
from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.credentials import keys

_WARM_UP_SHARE = 0.1


@dataclass(frozen=True)
class Measurement:
    measure: str
    figure: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "yes", False: "NO", None: ""}[self.met]
        return f"| {self.measure} | {self.figure} | {self.target} | {verdict} |"


def rush_rows(
    service: Service, operator: httpx.Client, case: Case, clients: int, seconds: float
) -> Iterator[Measurement]:
    traders = open_rush_market(service.database, case, clients)
    asyncio.run(rush(service, traders, seconds * _WARM_UP_SHARE))
    cpu_before = service.cpu_seconds()
    seen = asyncio.run(rush(service, traders, seconds))
    cpu_ms = 1000 * (service.cpu_seconds() - cpu_before) / len(seen.waits_seconds)
    taken, lost = len(seen.acknowledged), count_lost(operator, seen)
    rate = taken / seen.seconds
    yield Measurement(
        f"Offers acknowledged from {clients} clients", f"{rate:.0f} a second", "400 or more", rate >= 400
    )
    yield _waits("Wait for the acknowledgement", seen.waits_seconds, 99, 500)
    yield Measurement(
        "Offers refused, and lost",
        f"{seen.refused} and {lost}, of {taken + seen.refused:,}",
        "none",
        not seen.refused + lost,
    )
    yield Measurement("The service's CPU time for an offer", f"{cpu_ms:.1f} ms")


def history_rows(
    service: Service, operator: httpx.Client, case: Case, days: int, reads: int
) -> Iterator[Measurement]:
    history = store_days(service.database, case, days)
    yield Measurement("Results stored", f"{days} days, {history.rows:,} rows")
    # The download comes first, while no large answer has yet left the service with memory to reuse.
    csv = download_prices(service, operator, history.markets[-1])
    whole = csv.rows == len(case.network.buses) * case.periods
    yield Measurement(
        "A day's prices as CSV", f"{csv.rows:,} rows in {csv.seconds:.1f} s", "every row", whole
    )
    sizes = ", ".join(f"{mb:.0f}" for mb in csv.rss_mb)
    yield Measurement("The service's RSS before it, and in each quarter", f"{sizes} MB", "flat")
    prices, statements = time_reads(service, history, reads)
    yield _waits("One bus's prices", prices, 95, 100)
    yield _waits(f"The longest statement, {history.largest_entries:,} entries", statements, 95, 100)


def calendar_rows(
    service: Service, operator: httpx.Client, case: Case, days: int, reads: int
) -> Iterator[Measurement]:
    stored = store_calendar(service.database, case, days)
    waits, rows = time_bus_prices(operator, stored, reads)
    yield _waits(f"A bus's prices over {days} days, {rows:,} rows", waits, 95, 1000)
    waits, billed = time_invoices(operator, stored, reads)
    yield _waits(f"An invoice of {billed} days, {stored.largest_entries:,} entries a day", waits, 95, 1000)


def _waits(measure: str, seconds: Sequence[float], percentile: int, target_ms: int) -> Measurement:
    median_ms, tail_ms = (1000 * np.percentile(seconds, [50, percentile])).tolist()
    figure = f"median {median_ms:.0f} ms, p{percentile} {tail_ms:.0f} ms"
    return Measurement(measure, figure, f"p{percentile} under {target_ms} ms", tail_ms < target_ms)


def main(arguments: Sequence[str] | None = None) -> int:
    """Print the table, and return 1 if a target is missed."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add(
        "case",
        nargs="?",
        default="buses=2000,units=238,uncertain=50",
        help="a case of one whole day, or a size",
    )
    add(
        "--postgres", default="postgresql://postgres@127.0.0.1:5432/postgres", help="where to make a database"
    )
    add("--workers", type=int, default=2, help="API processes")
    add("--clients", type=int, default=50, help="in the rush; 0 skips it")
    add("--seconds", type=float, default=10, help="the length of the rush")
    add("--days", type=int, default=30, help="of results to store; 0 skips the reads")
    add("--calendar-days", type=int, default=0, help="of a calendar to store and read across, such as 365")
    add("--reads", type=int, default=200, help="of each kind")
    given = parser.parse_args(arguments)
    case = load(given.case)
    with new_service(given.postgres, given.workers) as service:
        with service.database.write() as tx:
            key = keys.issue_key(tx, ADMINISTRATOR, keys.NewKey(role="operator"))
        headers = {"Authorization": f"Bearer {key.secret}"}
        with httpx.Client(base_url=service.url, headers=headers, timeout=60, trust_env=False) as operator:
            rows: list[Measurement] = []
            if given.clients:
                rows += rush_rows(service, operator, case, given.clients, given.seconds)
            if given.days:
                rows += history_rows(service, operator, case, given.days, given.reads)
            if given.calendar_days:
                rows += calendar_rows(service, operator, case, given.calendar_days, given.reads)
    print("| Measure | Figure | Target | Met |", "| --- | --- | --- | --- |", *rows, sep="\n")
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
