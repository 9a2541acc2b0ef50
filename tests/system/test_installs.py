"""gridclear installed outside the checkout. The new environment borrows this one's libraries, and no more."""

import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.markets import ROOT
from tests.stack import Stack

FOLDERS = ("app", "migrations", "worker")


def git(folder, *args):
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    return subprocess.run(
        ["git", *identity, *args], cwd=folder, check=True, capture_output=True, text=True
    ).stdout


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if "__pycache__" not in path.parts}


def checkout_without_links(folder):
    """As git leaves it on a system without symbolic links: each link is a file that holds its target."""
    ignored = shutil.ignore_patterns(".git", ".venv*", ".*_cache", "__pycache__", "build", "*.egg-info")
    copy = shutil.copytree(ROOT, folder / "checkout", ignore=ignored, symlinks=True)
    for link in [path for path in (copy / "gridclear").iterdir() if path.is_symlink()]:
        target = str(link.readlink())
        link.unlink()
        link.write_text(target)
    return copy


def built_wheel(folder):
    """By way of the source archive, as a release is built."""
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder]
    subprocess.run([*build, checkout_without_links(folder)], cwd=folder, check=True)
    return [next(folder.glob("*.whl"))]


def editable(folder):
    return ["--editable", checkout_without_links(folder)]


def git_url(folder):
    """A repository of the checkout as it stands, so that changes not yet committed are tested too."""
    ignored = shutil.ignore_patterns(".git", ".venv*", ".*_cache", "__pycache__")
    repository = shutil.copytree(ROOT, folder / "repository", ignore=ignored, symlinks=True)
    git(repository, "init")
    git(repository, "add", ".")
    git(repository, "commit", "--message", "The checkout")
    return [f"git+{repository.as_uri()}"]


@pytest.mark.parametrize("source", [built_wheel, git_url, editable])
def test_an_install_is_whole_and_claims_one_name(tmp_path, source):
    home = tmp_path / "environment"
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/python*/site-packages"))
    # A folder named in a .pth file has its own .pth files ignored, so the checkout stays out of reach.
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    stack = Stack(tmp_path)
    stack.env.pop("PYTHONPATH", None)
    python = [home / "bin/python"]
    assert stack.run("-c", "import gridclear", program=python, check=False).returncode == 1

    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    stack.run("-m", "pip", "install", *offline, *source(tmp_path), program=python)
    for name in FOLDERS:
        assert stack.run("-c", f"import {name}", program=python, check=False).returncode == 1
        if source is not editable:
            assert files_in(packages / "gridclear" / name) == files_in(ROOT / name) != set()
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the module of the user was imported')")

    stack.run("example", "six-bus", program=[home / "bin/gridclear"])
    program = "from gridclear import *; print(read_case('six-bus.json').periods, Client.__name__)"
    assert stack.run("-c", program, program=python).stdout == "24 Client\n"

    shown = stack.run("demo", "--exit", program=[home / "bin/gridclear"]).stdout
    assert "$89,798.26" in shown
    assert "43.71" in shown
