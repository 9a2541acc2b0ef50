"""One timed clearing in a process of its own, so that its peak memory is its own and it can be stopped."""

import json
import logging
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path

from benchmarks import peers
from benchmarks.generator import Size, generate
from gridclear.app.formats.json_files import read_bytes
from gridclear.app.formats.recognise import convert
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.options import ClearingOptions

TOOLS = ("gridclear", "textbook", "egret", "pypsa")
GAP = 0.001
_IMPORT_SECONDS = 15


@dataclass(frozen=True)
class Run:
    status: str
    seconds: float | None = None
    """None unless the tool gave a schedule."""
    peak_mb: float | None = None
    cost: float | None = None
    gap: float | None = None
    phases: dict[str, float] = field(default_factory=dict)
    first_schedule_seconds: float | None = None


def load(source: str) -> Case:
    """A file that `gridclear convert` reads, or a generated market such as `buses=500,units=150`."""
    return (
        convert(read_bytes(source)).case
        if Path(source).exists() or "=" not in source
        else generate(Size.from_text(source))
    )


def measure(tool: str, source: str, cap_seconds: float, threads: int = 2) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "run.json")
        command = [
            sys.executable,
            "-m",
            __spec__.name,
            tool,
            source,
            str(cap_seconds),
            str(threads),
            str(report),
        ]
        try:
            ended = subprocess.run(
                command, capture_output=True, text=True, timeout=cap_seconds + _IMPORT_SECONDS
            )
        except subprocess.TimeoutExpired:
            return Run(f"over {cap_seconds:g} s")
        if ended.returncode:
            return Run(
                "failed: " + (ended.stderr.strip().splitlines() or [f"exit {ended.returncode}"])[-1][:80]
            )
        return Run(**json.loads(report.read_text()))


def _run(tool: str, case: Case, cap_seconds: float, threads: int) -> Run:
    if tool in ("egret", "pypsa"):
        if reason := peers.unsupported(case):
            return Run(f"not run: {reason}")
        logging.disable(logging.WARNING)
        peer = peers.Egret() if tool == "egret" else peers.PyPsa()
        began = time.perf_counter()
        cost = peer.clear(case, GAP)
        return Run("optimal", time.perf_counter() - began, _peak_mb(), cost)

    from gridclear.app.pipeline import clear_market

    method = "textbook" if tool == "textbook" else "default"
    options = ClearingOptions.model_validate(
        {"method": method, "time_limit_seconds": cap_seconds, "threads": threads}
    )
    began = time.perf_counter()
    try:
        result = clear_market(case.with_rules(gap=GAP), options)
    except ClearingError as error:
        if "time limit" not in str(error):
            raise
        return Run(f"over {cap_seconds:g} s")
    phases = {work: spent for work, spent in result.seconds.items() if work != "total"}
    # The round that proves the first schedule is the last that reports none.
    before = [step.seconds for step in result.rounds if step.upper_bound is None]
    first = before[-1] if before and result.cost is not None else None
    seconds = time.perf_counter() - began
    return Run(result.status, seconds, _peak_mb(), result.cost, result.gap, phases, first)


def _peak_mb() -> float:
    # On Linux, `ru_maxrss` would count the parent's peak from before this process began.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


if __name__ == "__main__":
    _, tool, source, cap, threads, report = sys.argv
    Path(report).write_text(json.dumps(asdict(_run(tool, load(source), float(cap), int(threads)))))
