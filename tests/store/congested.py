"""A market to work out by arithmetic, and the steps that take it through the store.

In each of two hours, 100 MW is wanted at b. The $20 unit at a fills the 60 MW line and the $50 unit at b
gives 40 MW. Without line limits the $20 unit gives it all.
"""

from gridclear.app.pipeline import clear_market
from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.bidding import imports, markets
from gridclear.app.store.solving import clearings, jobs
from tests.markets import item, line, thermal, tiny

CASE = tiny(
    [thermal("G1", 20, 200), thermal("G2", 50, 200, bus="b")],
    [item("D", "b", demand_mw=100)],
    periods=2,
    buses="ab",
    lines=[line("L", "ab", 60)],
    start="2030-01-01T05:00:00Z",
)


def as_operator(database, change, *args):
    with database.write() as tx:
        return change(tx, ADMINISTRATOR, *args)


def queued(database, market_id="m"):
    """The id of a clearing of a new, closed market."""
    as_operator(database, imports.import_case, CASE, market_id)
    as_operator(database, markets.close_market, market_id)
    return as_operator(database, clearings.start_clearing, market_id, clearings.NewClearing()).id


def work(database, job_id):
    """Do a worker's part."""
    lease = jobs.claim(database, job_id, lease_seconds=60)
    case, options = jobs.job_input(database, job_id)
    assert jobs.finish(database, lease, case, clear_market(case, options))
    return job_id
