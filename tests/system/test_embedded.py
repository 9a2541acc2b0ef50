"""`gridclear serve` with no settings, and `gridclear demo`."""

import re
import shlex

import psutil
import pytest

from tests.markets import PAPER_RUNS, SIX_BUS, load
from tests.stack import Stack, is_gone
from tests.system.operations import clear_case, ok

PAPER = PAPER_RUNS[0]


def test_the_embedded_service_clears_without_loading_the_solver_and_keeps_its_data(tmp_path):
    with Stack(tmp_path, data_dir="my data", sweep_seconds=3600) as stack:
        key = stack.operator_key()
        service = stack.serve()
        assert stack.url.startswith("http://127.0.0.1:")
        clearing, _ = clear_case(stack.client(key), load(SIX_BUS))

        libraries = " ".join(area.path for area in psutil.Process(service.pid).memory_maps())
        assert "pydantic_core" in libraries
        assert "highspy" not in libraries
        children = psutil.Process(service.pid).children(recursive=True)
        assert service.stop() == 0
        assert children and all(map(is_gone, children))
        assert key not in service.output

        stack.serve()
        result = ok(stack.client(key).get(f"{clearing}/result"))
        assert result["cost"] == pytest.approx(PAPER["cost"], abs=0.01)
        assert (tmp_path / "my data/gridclear.db").exists()


def test_the_demo_shows_the_papers_prices_serves_until_stopped_and_leaves_nothing(tmp_path):
    real = {"data_dir": "real", "database_url": "sqlite:///real/data.db"}
    with Stack(tmp_path, **real) as stack:
        scratch = tmp_path / "scratch"
        scratch.mkdir()
        stack.env["TMPDIR"] = str(scratch)
        demo = stack.start("demo", "--port", 0)
        demo.wait_for("Ctrl-C stops")

        paper = PAPER["periods"]["21"]
        shown = re.findall(r"^ *[1-6] +(\S+) +(\S+) +(\S+) *$", demo.output, re.MULTILINE)
        for column, field in zip(zip(*shown, strict=True), ("lmp", "ump_up", "ump_down"), strict=True):
            assert list(column) == [f"{price:.2f}" for price in paper[field]]
        # The paper's 24 MW of reserve each way, at bus 1's UMPs.
        assert re.search(r"reserve_up +24.00 +14.87 +356.83", demo.output)
        assert re.search(r"reserve_down +-24.00 +-17.67 +423.98", demo.output)

        stack.url = demo.wait_for(r"Serving on (\S+)")[1]
        *_, header, address = shlex.split(demo.wait_for("curl .*")[0])
        assert len(ok(stack.client(header.split()[-1]).get(address))["items"]) == 6
        genco = stack.client(demo.wait_for(r"genco-2 +(gc_\S+)")[1])
        assert [offer["id"] for offer in ok(genco.get("/v1/markets/six-bus/offers"))["items"]] == ["G2"]

        landing = demo.wait_for(r"http://\S+(/console\S+)")[1]
        assert genco.get(landing, follow_redirects=True).url.params["next"] == "/console/markets/six-bus"
        assert re.search(r"hour 21, from 20:00 C[SD]T", demo.output)

        assert any(scratch.iterdir())
        assert demo.stop() == 0
        assert not any(scratch.iterdir())
        assert not (tmp_path / "real").exists()


def test_the_demo_runs_days_as_a_calendar(tmp_path):
    with Stack(tmp_path) as stack:
        shown = stack.run("demo", "--days", 2, "--exit").stdout
    first, second = re.findall(r"is published, (\d+) hours. It began with G1 on for (\d+) h", shown)
    assert int(second[1]) == int(first[0]) + int(first[1])
    assert "Invoice of genco-1" in shown
