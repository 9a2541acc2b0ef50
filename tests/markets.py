"""Cases for the tests: the ones on disk, and tiny ones to work out by arithmetic."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from gridclear import read_case
from gridclear.app.market.case import Case
from gridclear.app.market.parsing import parse
from tests.conftest import NO_OUTSIDE_DATA

ROOT = Path(__file__).parent.parent
OUTSIDE_DATA = Path(os.environ.get("GRIDCLEAR_TEST_DATA") or ROOT.parent / "shared").resolve()
SIX_BUS = ROOT / "app/examples/six-bus.json"
MESHED_SMALL = ROOT / "tests/cases/meshed-small.json"
PAPER_RUNS = json.loads((ROOT / "tests/cases/six-bus.expected.json").read_text())


def load(path):
    return json.loads(path.read_text())


def sample(name):
    return read_case(ROOT / f"tests/cases/{name}.json")


def outside_file(name):
    """A file of the outside data. The test skips without that folder, and fails if it lacks the file."""
    if not OUTSIDE_DATA.is_dir():
        pytest.skip(f"{NO_OUTSIDE_DATA}: {name}")
    assert (OUTSIDE_DATA / name).exists(), f"{OUTSIDE_DATA} lacks {name}"
    return OUTSIDE_DATA / name


def audit(case, result, folder):
    """What a checker that shares no code with gridclear says of a result."""
    command = [sys.executable, outside_file("tools/audit.py"), "case.json", "result.json"]
    (folder / "case.json").write_text(case.model_dump_json())
    (folder / "result.json").write_text(result.model_dump_json())
    return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout.strip()


def thermal(name, price, up_to_mw, bus="a", **fields):
    """A unit with one price, already on at its minimum."""
    base = {"kind": "thermal", "id": name, "participant": f"owner-{name}", "bus": bus, "initial_hours": 24}
    offer = base | {"segments": [{"up_to_mw": up_to_mw, "price": price}]} | fields
    low = offer.get("min_mw", 0)
    low = low[0] if isinstance(low, list) else low
    return {"initial_mw": low if offer["initial_hours"] > 0 else 0} | offer


def item(name, bus="a", **fields):
    """A bid, a declaration, or with `kind` an offer."""
    return {"id": name, "participant": f"owner-{name}", "bus": bus} | fields


def line(name, ends, limit_mw=None, reactance_pu=0.1, **fields):
    """A line between two one-letter buses, such as "ab"."""
    base = {"id": name, "from_bus": ends[0], "to_bus": ends[1]}
    return base | {"reactance_pu": reactance_pu, "limit_mw": limit_mw} | fields


def tiny(offers, bids, periods=1, buses="a", lines=(), contingencies=(), rules=None, **fields):
    network = {
        "buses": [{"id": bus} for bus in buses],
        "lines": list(lines),
        "contingencies": list(contingencies),
    }
    case = {"periods": periods, "network": network, "offers": offers, "bids": bids}
    return parse(Case, case | {"rules": {"gap": 0} | (rules or {})} | fields)
