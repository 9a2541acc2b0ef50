import pytest
from fastapi.testclient import TestClient

from gridclear.app.api.application import create_app
from gridclear.app.settings import Settings
from gridclear.app.store.credentials import keys
from gridclear.app.store.sql.schema import migrate
from tests.store.congested import CASE, as_operator, work


class Service:
    """The API in this process, with the test as its worker."""

    create_app = staticmethod(create_app)

    def __init__(self, database_url, **settings):
        self.woken = []
        self.app = self.create_app(Settings(database_url=database_url, **settings), self.woken.append)
        self.database = self.app.state.database
        migrate(self.database)
        self.operator = self.client(
            as_operator(self.database, keys.issue_key, keys.NewKey(role="operator")).secret
        )

    def client(self, secret):
        return TestClient(self.app, "http://testserver/v1", headers={"Authorization": f"Bearer {secret}"})

    def post(self, path, body=None, **options):
        """As the operator; it must succeed."""
        return self.operator.post(path, json=body, **options).raise_for_status().json()

    def participant(self, name):
        return self.client(self.post("/keys", {"role": "participant", "participant": name})["secret"])

    def reader(self):
        return self.client(self.post("/keys", {"role": "reader"})["secret"])

    def load(self, case=CASE, market="m"):
        return self.post("/markets/import", case.model_dump(mode="json"), params={"id": market})

    def clear(self, market="m", **rules):
        return work(self.database, self.post(f"/markets/{market}/clearings", {"rules": rules})["id"])

    def publish(self, market="m", replaces=None, **rules):
        self.post(f"/markets/{market}/close")
        return self.post(f"/clearings/{self.clear(market, **rules)}/publish", {"replaces": replaces})


@pytest.fixture
def service_settings():
    """A test replaces these with `parametrize`."""
    return {}


@pytest.fixture
def service(tmp_path, service_settings):
    service = Service(f"sqlite:///{tmp_path}/test.db", **service_settings)
    yield service
    service.database.close()


@pytest.fixture(params=["sqlite", "postgresql"])
def either(request, service_settings):
    """The service on each database in turn."""
    if request.param == "sqlite":
        yield request.getfixturevalue("service")
        return
    service = Service(request.getfixturevalue("postgres_url"), **service_settings)
    yield service
    service.database.close()
