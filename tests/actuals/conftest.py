from tests.api.conftest import either, service, service_settings  # noqa: F401
from tests.cli.conftest import gridclear  # noqa: F401
