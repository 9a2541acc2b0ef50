"""The forms that MATPOWER's stock files take. The right answers are by arithmetic."""

import gzip
import math

import numpy as np
import pytest

from gridclear.app.formats.conversion import ConvertOptions
from gridclear.app.formats.recognise import convert
from gridclear.app.formats.sources import folders
from gridclear.app.formats.sources.matlab import read_assignments
from gridclear.app.market.errors import InputError
from gridclear.app.pipeline import clear_market
from tests.formats.grids import GRIDS, zipped

approx = pytest.approx


def changed(name, *pairs, **options):
    text = (GRIDS / name).read_text()
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return convert(text.encode(), ConvertOptions(**options))


@pytest.mark.parametrize(
    ("name", "cost", "prices"),
    [
        ("wide-quadratic.m", 110, [12, 12]),
        ("angle-limit.m", 2952.80, [10, 40]),
        ("unit-conversion.m", 2200, [10, 40]),
        ("infinite-pmax.m", 2200, [10, 40]),
        ("zero-reactance.m", 2200, [10, 40, 10]),
        ("dc-line.m", 1600, [10, 40]),
        ("curve-starts-late.json", 900, [30]),
    ],
)
def test_a_small_grid_clears_at_its_cost_and_prices(name, cost, prices):
    result = clear_market(convert(GRIDS / name).case)
    assert result.cost == approx(cost, abs=0.005)
    assert [bus.lmp[0] for bus in result.buses.values()] == approx(prices)


@pytest.mark.parametrize(
    ("branch", "degrees"),
    [
        ("1 2 0 0.5 0 200 0 0 0 0 1 -3 10", 10),
        ("2 1 0 0.5 0 200 0 0 0 0 1 -3 10", -3),
        ("1 2 0 0.5 0 0 0 0 0 0 1 -360 10", 10),
        ("1 2 0 0.25 0 200 0 0 2 4 1 -10 10", 6),
        ("2 1 0 0.5 0 200 0 0 0 4 1 -10 10", -14),
    ],
)
def test_an_angle_limit_holds_in_each_direction_with_taps_and_shifts(branch, degrees):
    result = clear_market(changed("angle-limit.m", "1 2 0 0.5 0 200 0 0 0 0 1 -10 10", branch).case)
    mw = 100 * math.radians(degrees) / 0.5
    assert (result.lines["L1"].flow_mw[0], result.cost) == approx((mw, 4000 - 30 * abs(mw)))


def test_angle_limits_of_zero_are_none():
    assert changed("angle-limit.m", "-10 10", "0 0").case.network.lines[0].limit_mw == 200


def test_a_load_shape_scales_a_dispatchable_load_at_its_own_price():
    result = clear_market(changed("dispatchable-load.m", load_shape="0.5,1,0").case)
    assert (result.offers["G2"].mw, result.cost) == (approx([-50, -100, 0]), approx(150 * (10 - 1000)))


def test_a_dc_lines_fixed_loss_is_a_load_and_the_rest_is_named():
    made = changed("dc-line.m", "50 0 0 0 0 0 0;", "50 0 0 0 0 2 0.01;")
    assert (clear_market(made.case).cost, "LOSS1 is left out: DC1" in made.warnings[0]) == (1680, True)


def test_the_stated_error_bounds_each_price_over_what_the_unit_can_reach():
    made = changed("wide-quadratic.m", "3 0.1 10 0", "4 0.001 0.1 10 0", load_shape="1,8")
    stated = float(made.warnings[0].split("$")[1].split("/")[0])
    ends, prices = zip(*((one.up_to_mw, one.price) for one in made.case.offers[0].segments), strict=True)
    mw = np.linspace(10, 80, 5001)
    error = abs(np.array(prices)[np.searchsorted(ends, mw)] - (0.003 * mw**2 + 0.2 * mw + 10)).max()
    assert (ends[-1], error) == (1000, approx(stated, rel=0.05))
    assert error <= stated < 0.3


CONVERTING = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3; va = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / va);
share = 0.8; wanted = 0;
if wanted
    k = find(isinf(mpc.gen(1:end, 9)));
    for j = k, mpc.gen(j, 9) = 0; end
elseif ~wanted
    mpc.bus(2:end, PD) = mpc.bus(2:end, PD) .* sin(acos(share));
else
    mpc.baseMVA = 1;
end
return
mpc.baseMVA = 2;
"""


def test_statements_that_convert_units_are_worked_out():
    made = changed("unit-conversion.m", "/ 1000;", f"/ 1000;{CONVERTING}", "= 100;", "= 50/3;")
    network = made.case.network
    assert (network.base_mva, network.lines[0].reactance_pu) == approx((50 / 3, 0.1 * 50 / 3 / 230**2))
    assert (made.case.bids[0].demand_mw, made.warnings) == (approx(60), [])


def test_arithmetic_follows_matlabs_rules_of_precedence_and_of_spaces():
    table = read_assignments("x = [1 -2, 1 - 2 1-2 -2^2 2^-1 2^3^2 12/sqrt(4) (1 +2)*3 8/2/2];")["x"]
    assert table.rows.tolist() == [[1, -2, -1, -1, -4, 0.5, 64, 6, 9, 2]]


def test_a_file_may_be_gzipped_or_alone_in_a_zip(monkeypatch):
    content = (GRIDS / "dc-line.m").read_bytes()
    for packed in (gzip.compress(content), zipped({"a.m.gz": gzip.compress(content), "README": "x"})):
        assert convert(packed).case == convert(content).case
    for packed, cause in [
        (gzip.compress(content)[:-20], "cut short"),
        (zipped({"a.m": content, "b.m": content}), "several cases, grid/a.m and grid/b.m"),
        (zipped({"README": "x"}), "holds no case"),
    ]:
        with pytest.raises(InputError, match=cause):
            convert(packed)
    monkeypatch.setattr(folders, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more than 100 bytes"):
        convert(gzip.compress(content))


def test_a_small_upload_may_not_unpack_to_a_huge_file(tmp_path):
    content = (GRIDS / "dc-line.m").read_bytes() + b"%" * 5_000_000
    for packed in (
        gzip.compress(content),
        gzip.compress(zipped({"a.m": content})),
        zipped({"a.m.gz": gzip.compress(content)}),
    ):
        with pytest.raises(InputError, match="more than 4,000,000 bytes, which is too much for an upload"):
            convert(packed)
    (tmp_path / "a.zip").write_bytes(packed)
    assert convert(tmp_path / "a.zip").case == convert(GRIDS / "dc-line.m").case


def test_a_load_too_large_to_double_is_refused_by_name():
    with pytest.raises(InputError, match="load D2"):
        changed("wide-quadratic.m", "2 2 10 0", "2 2 1e308 0")
