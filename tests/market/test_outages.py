import numpy as np
import pytest

from benchmarks.generator import Size, generate
from gridclear.app.market import outages
from gridclear.app.market.grid import Grid


@pytest.mark.parametrize("seed", range(2))
def test_screening_finds_the_overloads_of_the_networks_without_each_line(seed, monkeypatch):
    monkeypatch.setattr(outages, "_LOSSES_AT_ONCE", 16)
    rng, network = np.random.default_rng(seed), generate(Size(buses=60, units=5, seed=seed)).network
    lines = [
        line.model_copy(update={"reactance_pu": 0}) if k % 15 == 0 else line
        for k, line in enumerate(network.lines)
    ]
    network = network.model_copy(update={"lines": lines, "contingencies": [line.id for line in lines]})
    injection_mw = rng.normal(size=60) * 100
    injection_mw -= injection_mw.mean()

    after_mw = []
    for lost in lines:
        left = [line.model_copy(update={"in_service": line is not lost}) for line in lines]
        (without,) = Grid(network.model_copy(update={"lines": left}), 1).topologies
        after_mw += [abs(without.flows(injection_mw))] if without.islands == 1 else []
    worst_mw = np.max(after_mw, axis=0)
    limit_mw = worst_mw + rng.choice([-0.01, 0.01], len(lines))

    (intact,) = Grid(network, 1).topologies
    found = intact.contingencies.worst_flows(intact.flows(injection_mw), limit_mw)
    expected = {line: worst_mw[line] for line in np.flatnonzero(worst_mw > limit_mw)}
    assert {line: abs(mw) for line, _, mw in found} == pytest.approx(expected)
    assert len(expected) > 20
