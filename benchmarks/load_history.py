"""Many days of published results, and reading from them."""

import random
import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import cycle
from urllib.parse import quote

import httpx
import sqlalchemy as sa

from benchmarks.load_service import Service
from gridclear.app.market.case import Case
from gridclear.app.market.result import Result
from gridclear.app.pipeline import clear_market
from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.bidding import imports, markets
from gridclear.app.store.credentials import keys
from gridclear.app.store.publishing import publications
from gridclear.app.store.solving import clearings, jobs
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import Database, new_id

_RESULT_ROWS = tables.prices, tables.awards, tables.flows, tables.entries
# Reads take turns among keys, so that none meets its limit on requests a second.
_READERS = 10


@dataclass(frozen=True)
class History:
    markets: list[str]
    rows: int
    buses: list[str]
    largest_participant: str
    largest_entries: int


@dataclass(frozen=True)
class Download:
    rows: int
    seconds: float
    rss_mb: list[float]
    """The service's before the request, and its highest in each quarter of the answer."""


def store_days(database: Database, case: Case, days: int) -> History:
    """Clear one day, and publish it and copies of it."""
    result, first = clear_once(database, case)
    # PostgreSQL does the copying, so threads can use both cores.
    with ThreadPoolExecutor(2) as pool:
        copies = list(pool.map(lambda day: copy_day(database, first, f"day-{day}"), range(2, days + 1)))
    with database.write() as tx:
        names = [
            publications.publish(tx, ADMINISTRATOR, job, publications.NewPublication()).market
            for job in (first, *copies)
        ]
    with database.write() as tx:
        # As autovacuum would have done, over real days.
        tx.exec_driver_sql("ANALYZE prices, entries")
        rows = sum(tx.execute(sa.select(sa.func.count()).select_from(t)).scalar_one() for t in _RESULT_ROWS)
    [largest] = Counter(entry.participant for entry in result.settlement.entries).most_common(1)
    return History(names, rows, list(result.buses), *largest)


def time_reads(service: Service, history: History, reads: int) -> tuple[list[float], list[float]]:
    """Seconds for one bus's prices and for the longest statement, each time on a day picked at random."""
    with service.database.write() as tx:
        readers = [keys.issue_key(tx, ADMINISTRATOR, keys.NewKey(role="reader")) for _ in range(_READERS)]
    pick = random.Random(0).choice

    def timed(tails: Iterable[str]) -> list[float]:
        waits = []
        for tail, key in zip(tails, cycle(readers)):
            began = time.perf_counter()
            headers = {"Authorization": f"Bearer {key.secret}"}
            client.get(f"/markets/{pick(history.markets)}/{tail}", headers=headers).raise_for_status()
            waits.append(time.perf_counter() - began)
        return waits

    with httpx.Client(base_url=service.url, timeout=30, trust_env=False) as client:
        prices = timed([f"prices?bus={quote(pick(history.buses), safe='')}" for _ in range(reads)])
        return prices, timed([f"statements/{quote(history.largest_participant, safe='')}"] * reads)


def download_prices(service: Service, client: httpx.Client, market_id: str) -> Download:
    before, samples, lines, began = service.rss_mb(), [], 0, time.perf_counter()
    with client.stream("GET", f"/markets/{market_id}/prices?format=csv") as answer:
        for chunk in answer.raise_for_status().iter_bytes():
            lines += chunk.count(b"\n")
            samples.append(service.rss_mb())
    n = len(samples)
    quarters = [max(samples[k * n // 4 : (k + 1) * n // 4 + 1]) for k in range(4)]
    return Download(lines - 1, time.perf_counter() - began, [before, *quarters])


def clear_once(database: Database, case: Case, market_id: str = "day-1") -> tuple[Result, str]:
    # Reading costs the same whatever the figures are, so the clearing is made an easy one.
    easy = clearings.NewClearing.model_validate({"rules": {"line_limits": False, "gap": 0.05}})
    with database.write() as tx:
        imports.import_case(tx, ADMINISTRATOR, case, market_id)
        markets.close_market(tx, ADMINISTRATOR, market_id)
        job = clearings.start_clearing(tx, ADMINISTRATOR, market_id, easy).id
        # It is taken in the same commit, or the service's own worker might get there first.
        tx.execute(tables.jobs.update().where(tables.jobs.c.id == job).values(state="running"))
    frozen, options = jobs.job_input(database, job)
    result = clear_market(frozen, options)
    jobs.finish(database, jobs.Lease(job, token=0, attempt=1), frozen, result)
    return result, job


def copy_day(database: Database, job_id: str, market_id: str, **market: object) -> str:
    """A new closed market with the same result, and its clearing's id."""

    def copy(table: sa.Table, which: sa.ColumnElement[bool], **changed: object) -> None:
        columns = [sa.literal(changed[c.name], c.type) if c.name in changed else c for c in table.c]
        tx.execute(table.insert().from_select(table.c.keys(), sa.select(*columns).where(which)))

    with database.write() as tx:
        job, new_job = clearings.clearing_row(tx, ADMINISTRATOR, job_id), new_id()
        document = sa.select(tables.results.c.document).where(tables.results.c.id == job["result"])
        insert = tables.results.insert().from_select(["document"], document)
        result = tx.execute(insert.returning(tables.results.c.id)).scalar_one()
        for table in _RESULT_ROWS:
            copy(table, table.c.result == job["result"], result=result)
        copy(tables.markets, tables.markets.c.id == job["market"], id=market_id, **market)
        copy(
            tables.jobs,
            tables.jobs.c.id == job_id,
            id=new_job,
            market=market_id,
            result=result,
            market_revisions=0,
        )
        copy(tables.frozen_cases, tables.frozen_cases.c.job == job_id, job=new_job)
    return new_job
