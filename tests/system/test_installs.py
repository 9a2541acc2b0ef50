"""gridclear installed outside the checkout. The new environment borrows this one's libraries, and no more."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.markets import ROOT
from tests.stack import Stack


def git(folder, *args):
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    return subprocess.run(
        ["git", *identity, *args], cwd=folder, check=True, capture_output=True, text=True
    ).stdout


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*")}


def built_wheel(folder):
    """By way of the source archive, as a release is built."""
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, cwd=folder, check=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """A repository of the checkout as it stands, so that changes not yet committed are tested too."""
    ignored = shutil.ignore_patterns(".git", ".venv*", ".*_cache", "__pycache__")
    repository = shutil.copytree(ROOT, folder / "repository", ignore=ignored)
    git(repository, "init")
    git(repository, "add", ".")
    git(repository, "commit", "--message", "The checkout")
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_the_demo_runs_from_an_install(tmp_path, source):
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/python*/site-packages"))
    # A folder named in a .pth file has its own .pth files ignored, so the checkout stays out of reach.
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    stack = Stack(tmp_path)
    stack.env.pop("PYTHONPATH", None)
    python = [home / "bin/python"]
    assert stack.run("-c", "import app", program=python, check=False).returncode == 1

    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    stack.run("-m", "pip", "install", *offline, source(tmp_path), program=python)
    # Users have files of their own with our packages' names.
    for name in ("app", "worker", "migrations"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module was imported')")

    console = packages / "app/console"
    for folder in ("templates", "static"):
        assert files_in(console / folder) == files_in(ROOT / "app/console" / folder) != set()

    shown = stack.run("demo", "--exit", program=[home / "bin/gridclear"]).stdout
    assert "$89,798.26" in shown
    assert "43.71" in shown
