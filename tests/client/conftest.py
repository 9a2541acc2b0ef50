import pytest

from tests.client.live import Live


@pytest.fixture
def live(tmp_path):
    with Live(tmp_path) as service:
        yield service


@pytest.fixture
def pauses(monkeypatch):
    """The seconds between attempts, noted and not spent."""
    noted = []
    monkeypatch.setattr("gridclear.app.client.connection.sleep", noted.append)
    return noted
