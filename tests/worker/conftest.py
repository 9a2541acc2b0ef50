from contextlib import closing

import pytest
import sqlalchemy as sa

from gridclear.app.formats.json_files import read_case
from gridclear.app.market.options import ClearingOptions
from gridclear.app.settings import Settings
from gridclear.app.store.solving import jobs
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import Database
from gridclear.app.store.sql.schema import migrate
from tests.markets import SIX_BUS
from tests.stack import wait_until


class Queue:
    """The jobs of a migrated database, reached without the API."""

    def __init__(self, settings):
        self.settings = settings
        self.database = Database.from_settings(settings)
        migrate(self.database)

    def add(self, path=SIX_BUS, **options):
        with self.database.write() as tx:
            return jobs.enqueue(tx, read_case(path), ClearingOptions(**options), key_id="test")

    def job(self, job_id):
        with self.database.read() as tx:
            return tx.execute(sa.select(tables.jobs).where(tables.jobs.c.id == job_id)).one()

    def ended(self, job_id):
        wait_until(lambda: self.job(job_id).finished_at, "the job to end")
        return self.job(job_id)

    def change(self, job_id, **values):
        with self.database.write() as tx:
            tx.execute(tables.jobs.update().where(tables.jobs.c.id == job_id).values(**values))

    def result_count(self):
        with self.database.read() as tx:
            return tx.scalar(sa.select(sa.func.count()).select_from(tables.results))


@pytest.fixture
def queue(tmp_path):
    made = Queue(Settings(data_dir=tmp_path / "gridclear-data", max_attempts=2))
    with closing(made.database):
        yield made


@pytest.fixture
def postgres_queue(postgres_url):
    made = Queue(Settings(database_url=postgres_url))
    with closing(made.database):
        yield made
