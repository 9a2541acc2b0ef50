"""A calendar with many days of published results, and reading across them."""

import random
import time
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from urllib.parse import quote

import httpx

from benchmarks.load_history import clear_once, copy_day
from gridclear.app.market.case import Case
from gridclear.app.market.local_clock import delivery_periods
from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.bidding.cases import adjustments_of
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.calendars.calendars import NewCalendar, create_calendar
from gridclear.app.store.publishing.publications import NewPublication, publish
from gridclear.app.store.sql.database import Database
from gridclear.app.store.sql.tables import jobs, markets

_FIRST = date(2025, 1, 1)
_MONTH_DAYS = 31


@dataclass(frozen=True)
class StoredCalendar:
    days: int
    buses: list[str]
    largest_participant: str
    largest_entries: int


def store_calendar(database: Database, case: Case, days: int) -> StoredCalendar:
    """Clear one day, and publish a copy of it as each day of a calendar."""
    result, original = clear_once(database, case, "original")
    with database.write() as tx:
        terms: dict[str, object] = {
            "time_zone": "UTC",
            "period_minutes": case.period_minutes,
            "gate_time": "10:00",
            "paused": True,
        }
        terms |= {"id": "year", "network": get_market(tx, "original").network, "first_date": _FIRST}
        create_calendar(tx, ADMINISTRATOR, NewCalendar.model_validate(terms))
    for day in (_FIRST + timedelta(k) for k in range(days)):
        start, _ = delivery_periods(day, "UTC", case.period_minutes)
        # It joins the calendar in the commit that publishes it, or the service's worker would clear it.
        job = copy_day(database, original, f"year-{day}", delivery_date=day, start=start)
        with database.write() as tx:
            tx.execute(markets.update().where(markets.c.id == f"year-{day}").values(calendar="year"))
            carried = adjustments_of(tx, get_market(tx, f"year-{day}")).digest()
            tx.execute(jobs.update().where(jobs.c.id == job).values(adjustments=carried))
            publish(tx, ADMINISTRATOR, job, NewPublication())
    with database.write() as tx:
        # As autovacuum would have done, over real days.
        tx.exec_driver_sql("ANALYZE")
    [largest] = Counter(entry.participant for entry in result.settlement.entries).most_common(1)
    return StoredCalendar(days, list(result.buses), *largest)


def time_bus_prices(client: httpx.Client, stored: StoredCalendar, reads: int) -> tuple[list[float], int]:
    """Seconds for all pages of a random bus's prices, and the fewest rows that came."""
    pick, waits, counts = random.Random(0).choice, [], []
    for _ in range(reads):
        query, rows, began = {"bus": pick(stored.buses), "limit": "10000"}, 0, time.perf_counter()
        while True:
            page = client.get("/calendars/year/prices", params=query).raise_for_status().json()
            rows += len(page["items"])
            if page["next"] is None:
                break
            query["after"] = page["next"]
        waits.append(time.perf_counter() - began)
        counts.append(rows)
    return waits, min(counts)


def time_invoices(client: httpx.Client, stored: StoredCalendar, reads: int) -> tuple[list[float], int]:
    """Seconds for a random month's invoice of the participant with most entries, and its fewest days."""
    pick, waits, counts = random.Random(0).randint, [], []
    path = f"/calendars/year/invoices/{quote(stored.largest_participant, safe='')}"
    for _ in range(reads):
        first = _FIRST + timedelta(pick(0, max(stored.days - _MONTH_DAYS, 0)))
        month, began = (
            {"from": str(first), "to": str(first + timedelta(_MONTH_DAYS - 1))},
            time.perf_counter(),
        )
        counts.append(len(client.get(path, params=month).raise_for_status().json()["days"]))
        waits.append(time.perf_counter() - began)
    return waits, min(counts)
