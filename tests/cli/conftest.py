import pytest
from typer.testing import CliRunner

from gridclear.app.cli.main import cli


@pytest.fixture
def gridclear(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder, with keywords as its GRIDCLEAR_* variables."""
    monkeypatch.chdir(tmp_path)

    def run(*args, **settings):
        env = {f"GRIDCLEAR_{name.upper()}": str(value) for name, value in settings.items()}
        return CliRunner().invoke(cli, list(map(str, args)), env=env, catch_exceptions=False)

    return run
