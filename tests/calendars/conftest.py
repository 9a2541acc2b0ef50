import pytest

from tests.api.conftest import either, service, service_settings  # noqa: F401
from tests.calendars.town import Town


@pytest.fixture
def town(service):  # noqa: F811
    return Town(service)


@pytest.fixture
def either_town(either):  # noqa: F811
    """On each database in turn."""
    return Town(either)
