"""The redispatch LP and the uncertainty set, on markets small enough for arithmetic."""

import numpy as np
import pytest

from gridclear.app.formats.json_files import read_case
from gridclear.app.pipeline import clear_market
from gridclear.app.verification import robustness, verify
from gridclear.app.verification.day import CheckedDay
from gridclear.app.verification.deviations import DeviationSet
from gridclear.app.verification.redispatch import Redispatch
from tests import oracle
from tests.markets import SIX_BUS, item, line, thermal, tiny


@pytest.mark.parametrize(
    ("deviation_mw", "shortfall_mw"),
    [(0, 0), (14, 0), (20, 6), (-80, 0), (-95, 15)],
)
def test_the_shortfall_is_what_reserve_and_lines_cannot_meet(deviation_mw, shortfall_mw):
    # The line has 10 MW of room and the local unit 4 MW. The far unit can give back all its 80 MW.
    case = tiny(
        [thermal("far", 10, 200), thermal("local", 50, 4, "b", must_run=True)],
        [item("D", "b", demand_mw=80)],
        buses="ab",
        lines=[line("L", "ab", 90)],
    )
    redispatch = Redispatch(CheckedDay(case, clear_market(case)), 0, np.array([1]))
    assert redispatch.respond(np.array([deviation_mw], float)).shortfall_mw == pytest.approx(
        shortfall_mw, abs=2e-3
    )


def test_uncovered_uncertainty_is_reserve_only_when_asked():
    case = tiny(
        [thermal("G", 10, 53)],
        [item("D", demand_mw=50)],
        uncertainties=[item("U", bound_mw=10)],
        rules={"reserve_shortage_price": 100},
    )
    day = CheckedDay(case, clear_market(case))
    for counted, shortfall_mw in ((False, 7), (True, 0)):
        response = Redispatch(day, 0, np.array([0]), count_uncovered=counted).respond(np.array([10.0]))
        assert response.shortfall_mw == pytest.approx(shortfall_mw)


@pytest.mark.parametrize("budget", [0, 0.4, 1, 2.5, 4, 9, None])
def test_the_set_has_the_vertices_and_the_extremes_that_brute_force_finds(budget):
    rng = np.random.default_rng(1)
    up_mw, down_mw, values = rng.uniform(1, 9, 4), rng.uniform(1, 9, 4), rng.normal(size=4)
    deviations = DeviationSet(np.arange(4), up_mw, down_mw, budget)
    bounds = dict(enumerate(zip(up_mw, down_mw, strict=True)))
    expected = [tuple(vertex.values()) for vertex in oracle.vertices(bounds, budget)]
    assert sorted(map(tuple, deviations.vertices())) == expected
    assert deviations.vertex_count() == len(expected)
    assert all(deviations.holds(np.array(vertex)) for vertex in expected)
    assert not deviations.holds(deviations.worst(values) + 0.1 * np.sign(values))
    most = (np.array(expected) @ values).max()
    assert (deviations.worth(values), deviations.worst(values) @ values) == pytest.approx((most, most))


def test_climbing_finds_undeliverable_reserve_where_the_vertices_are_too_many(monkeypatch):
    case = read_case(SIX_BUS)
    result = clear_market(case.with_rules(scheme="traditional"))

    def short_periods():
        return [fault.split(" is ")[0] for fault in verify(case, result) if fault.startswith("redispatch")]

    at_every_vertex = short_periods()
    monkeypatch.setattr(robustness, "_FEW_VERTICES", 0)
    assert short_periods() == at_every_vertex != []
