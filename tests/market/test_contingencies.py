"""The screening of losses against a dense power flow on the network without each line."""

import numpy as np
import pytest

from gridclear.app.market import outages
from gridclear.app.market.grid import Grid, Topology
from gridclear.app.market.network import Network
from gridclear.app.market.positions import Ftr
from gridclear.app.market.rights import rights_faults


def network_of(buses, lines, **fields):
    listed = [
        {"id": f"L{k}", "from_bus": str(a), "to_bus": str(b), "reactance_pu": float(x), **fields}
        for k, (a, b, x) in enumerate(lines)
    ]
    names = [{"id": str(k)} for k in range(buses)]
    return Network(buses=names, lines=listed, contingencies=[line["id"] for line in listed])


def dense_flows(buses, lines, injection_mw, without=None):
    """None if the network falls apart. A tie is a very small reactance."""
    incidence = np.zeros((len(lines), buses))
    for k, (a, b, _) in enumerate(lines):
        incidence[k, [a, b]] = (0, 0) if k == without else (1, -1)
    if np.linalg.matrix_rank(incidence) < buses - 1:
        return None
    by_angle = incidence[:, 1:] / np.array([x or 1e-9 for *_, x in lines])[:, None]
    return by_angle @ np.linalg.solve(incidence[:, 1:].T @ by_angle, injection_mw[1:])


@pytest.mark.parametrize("seed", range(24))
def test_no_overload_after_a_loss_is_screened_out(seed, monkeypatch):
    # So small a network would otherwise have all its factors found at once.
    monkeypatch.setattr(outages, "_LOSSES_AT_ONCE", 2)
    monkeypatch.setattr(outages, "_FEW_LINES", seed % 4 * 3)
    random, buses = np.random.default_rng(seed), 20
    ends = [(random.integers(k), k) for k in range(1, buses)]
    ends += [random.choice(buses, 2, replace=False) for _ in range(11)]
    reactances = random.uniform(0.01, 0.3, len(ends))
    reactances[random.choice(len(ends), 5, replace=False)] *= [[1] * 5, [-1] * 5, [0, 0, 0, -1, 1]][seed % 3]
    lines = [(a, b, x) for (a, b), x in zip(ends, reactances, strict=True)]
    [topology] = Grid(network_of(buses, lines), 1).topologies
    for room_mw in (8, 2, 0.5):
        injection_mw = random.normal(size=buses)
        injection_mw -= injection_mw.mean()
        after = {k: dense_flows(buses, lines, injection_mw, k) for k in range(len(lines))}
        assert topology.contingencies.splitting == [k for k, flows in after.items() if flows is None]
        worst_mw = np.max([abs(flows) for flows in after.values() if flows is not None], axis=0)
        flow_mw = topology.flows(injection_mw)
        limit_mw = abs(flow_mw) + room_mw * random.uniform(0.1, 1, len(lines))
        found = topology.contingencies.worst_flows(flow_mw, limit_mw)
        assert [line for line, _, _ in found] == np.flatnonzero(worst_mw > limit_mw).tolist()
        for line, lost, mw in found:
            assert (mw, abs(mw)) == pytest.approx((after[lost][line], worst_mw[line]), rel=1e-3)


def test_a_small_right_on_a_large_network_needs_no_power_flow_for_any_loss(monkeypatch):
    side = 40
    lines = [(k, k + 1, 0.1) for k in range(side**2) if (k + 1) % side]
    lines += [(k, k + side, 0.1) for k in range(side**2 - side)]
    grid = Grid(network_of(side**2, lines, limit_mw=100), 24)

    def faults(mw):
        return rights_faults(grid, [Ftr(id="F", participant="p", source_bus="0", sink_bus="820", mw=mw)])

    monkeypatch.delattr(Topology, "_is_bridge")
    monkeypatch.setattr(Topology, "outages_of", None)
    assert faults(1) == []
    # Two lines leave the corner, so after the loss of either the other carries it all.
    assert [fault.message.count("by 1.000 MW after the loss") for fault in faults(101)] == [1, 1]
