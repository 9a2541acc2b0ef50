import os
import shutil
import socket
import subprocess
import sys

import pytest

from tests.markets import ROOT


@pytest.mark.parametrize(("ci", "code", "summary"), [("", 0, "2 skipped"), ("true", 1, "2 errors")])
def test_without_servers_their_tests_skip_and_say_why_but_fail_in_ci(tmp_path, ci, code, summary):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_servers.py").write_text(
        "def test_a(postgres_url): ...\ndef test_b(redis_broker): ...\n"
    )
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        env = os.environ | {
            "CI": ci,
            "GRIDCLEAR_TEST_DATABASE_URL": f"postgresql://{address}/postgres",
            "GRIDCLEAR_TEST_BROKER_URL": f"redis://{address}",
        }
        done = subprocess.run(
            [sys.executable, "-m", "pytest", "-ra"], cwd=tmp_path, env=env, capture_output=True, text=True
        )
    assert done.returncode == code
    assert all(words in done.stdout for words in (summary, "no PostgreSQL", "no Redis"))


@pytest.mark.parametrize(("folder", "summary"), [("absent", "1 skipped"), (".", "1 failed")])
def test_in_ci_outside_data_may_be_absent_as_a_whole_but_not_in_part(tmp_path, folder, summary):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_data.py").write_text(
        "from tests.markets import outside_file\ndef test_a(): outside_file('a.json')\n"
    )
    env = os.environ | {"CI": "true", "GRIDCLEAR_TEST_DATA": folder, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert summary in done.stdout
