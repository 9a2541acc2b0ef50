"""The time to store a result beside the time to clear it: `python -m benchmarks.storing CASE [DATABASE_URL]`.

The database must be one that may be written to; by default it is a throw-away SQLite file.
"""

import sys
import tempfile
import time

from benchmarks.one_run import load
from gridclear.app.pipeline import clear_market
from gridclear.app.settings import Settings
from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.bidding import imports
from gridclear.app.store.solving import clearings, jobs
from gridclear.app.store.sql.database import Database
from gridclear.app.store.sql.schema import migrate


def main(source: str, database_url: str) -> None:
    database = Database.from_settings(Settings(database_url=database_url))
    migrate(database)
    with database.write() as tx:
        market = imports.import_case(tx, ADMINISTRATOR, load(source))
        clearing = clearings.start_clearing(tx, ADMINISTRATOR, market.id, clearings.NewClearing())
    lease = jobs.claim(database, clearing.id, lease_seconds=3600)
    assert lease is not None
    case, options = jobs.job_input(database, clearing.id)
    result = clear_market(case, options)
    began = time.perf_counter()
    jobs.finish(database, lease, case, result)
    storing, clearing_seconds = time.perf_counter() - began, result.seconds["total"]
    print(
        f"Cleared in {clearing_seconds:.2f} s and stored in {storing:.2f} s: {storing / clearing_seconds:.0%}"
    )


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(*[*sys.argv[1:], f"sqlite:///{folder}/benchmark.db"][:2])
