"""MATPOWER and pglib-uc files, against PYPOWER's and Egret's optima and against arithmetic."""

import json
import math

import pytest

from gridclear.app.formats.conversion import ConvertOptions
from gridclear.app.formats.recognise import convert
from gridclear.app.market.errors import InputError
from gridclear.app.pipeline import clear_market
from tests.markets import SIX_BUS, outside_file

approx = pytest.approx

TWO_BUSES = """function mpc = two
%% Zürich; mpc.bus = [9 9 9];
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
    1 3 -10 0 0 0;
    2 1 104 0 6 0;  % with a shunt
    3 4 500 0 0 0;
];
mpc.gen = [
    1 0 0 0 0 0 0 1 200 0;
    2 0 0 0 0 0 0 1 100 20;
    2 0 0 0 0 0 0 0 100 0;
    2 0 0 0 0 0 0 1 0 -5;
];
mpc.gencost = [
    1 0 0 3 10 100 50 500 60 700;
    2 0 0 3 0.1 30 7 0 0 0;
    2 0 0 2 1 0 0 0 0 0;
    2 0 0 2 90 0 0 0 0 0;
];
mpc.branch = [
    1 2 0 0.1 0 0 0 0 0 0 1;
    1 2 0 0.05 0 30 0 45 2 SHIFT 1;
    1 2 0 0.1 0 1 0 0 0 0 0;
    2 3 0 0.1 0 0 0 0 0 0 1;
];
""".replace("SHIFT", repr(math.degrees(0.02)))


def converted(text=TWO_BUSES, **options):
    return convert(text.encode(), ConvertOptions(**options))


def test_taps_shifts_shunts_outages_and_both_kinds_of_cost_are_honoured():
    """Both lines have 0.1 p.u. The shift takes 50 × 0.02 / 0.2 = 5 MW off L2, so L1 carries 40 MW."""
    made = converted(segments=8)
    result = clear_market(made.case)
    assert [result.lines[line].flow_mw[0] for line in ("L1", "L2", "L3")] == approx([40, 30, 0])
    assert {name: award.mw[0] for name, award in result.offers.items()} == approx(
        {"G1": 60, "G2": 45, "G4": -5}
    )
    curved = [0.1 * mw**2 + 30 * mw + 7 for mw in (40, 50)]
    assert result.cost == approx(700 + sum(curved) / 2 - 5 * 90)
    assert made.case.network.lines[1].emergency_limit_mw == 45
    assert made.warnings == [
        "Isolated buses are left out, with all that is at them: 3.",
        "Generators out of service are left out: G3.",
        "Curved costs are cut into 8 steps. Over the output that a unit can reach, a step's price is within "
        "$1.000/MWh of its marginal cost: G2.",
    ]


def test_a_load_shape_frees_the_units_and_uncertainty_is_a_share_of_load():
    case = converted(load_shape="0.1, 1", uncertainty=0.05, system_budget=1).case
    assert [bid.demand_mw for bid in case.bids] == [[-1, -10], [16.4, 110]]
    assert [(u.bus, u.bound_mw) for u in case.uncertainties] == [("2", [0.82, 5.5])]
    assert clear_market(case).offers["G2"].committed == [False, True]
    assert converted(load_shape="weekday").case.periods == 24


def test_what_is_left_out_or_changed_is_named():
    text = TWO_BUSES.replace("60 700", "60 550").replace("1 2 0 0.1 0 0", "1 2 0.01 0.1 0 0")
    warnings = " ".join(converted(text + "mpc.reserves.req = 5;\nmpc.bus_name = {'a}';'50%'};").warnings)
    assert "left out: `reserves.req`." in warnings
    assert "convex hull: G1." in warnings


@pytest.mark.parametrize(
    "saved",
    [
        TWO_BUSES.replace("\n", "\r\n").encode("utf-8-sig"),
        TWO_BUSES.replace("\n", "\r").encode("cp1252"),
        TWO_BUSES.encode("utf-16"),
        TWO_BUSES.replace("mpc.", "").replace("0;\n", "0\n").encode(),
        TWO_BUSES.replace("1 3 -10 0 0 0;\n", "1,\t3, ... on\n -1D1, 0., .0, +0; ").encode(),
        (TWO_BUSES + "%{\nmpc.baseMVA = 1;\n%}\nend").encode(),
    ],
    ids=range(6),
)
def test_a_file_as_people_save_it_gives_the_same_case(saved):
    assert convert(saved).case == converted().case


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        *(
            ("mpc.gen = [", f"{code}\nmpc.gen = [", "line 10: is MATLAB code")
            for code in (
                "for k = 1:3, mpc.bus(k, 3) = 0; end",
                "mpc = scale_load(2, mpc);",
                "mpc.bus(4, 3) = 5;",
                "mpc.bus(2, :) = [];",
                "mpc.bus(:, PD) = 0;",
                "x = mpc.bus(:, 3) * mpc.bus(:, 3);",
                "x = mpc.bus';",
                "if exist('y'), end",
                "x = " + "(" * 2000,
            )
        ),
        ("mpc.gen = [", "if 0\nmpc.gen = [", "line 10: this `if` is never closed"),
        ("= 50;", "= system('touch made');", "line 4: is MATLAB code"),
        ("104", "104MW", "line 7: a table may hold only numbers"),
        ("104", "1.0.4", "line 7: a table may hold only numbers"),
        ("104", "100 +4", "line 7, bus row 2: has 7 columns"),
        ("104", "1/0", "bus row 2: PD must be a finite number"),
        ("104", "104,5", "line 7, bus row 2: has 7 columns where 6 are expected"),
        ("104", "NaN", "bus row 2: PD must be a finite number"),
        ("1 0 0 0 0 0 0 1 200", "9 0 0 0 0 0 0 1 200", "gen row 1: GEN_BUS is not a bus"),
        ("100 20", "10 20", "gen row 2: PMIN is above"),
        ("1 2 0 0.05", "1 2 0 0", "branch row 2: SHIFT needs a BR_X"),
        ("1 0 0 3 10", "1 0 0 4 10", "gencost row 1: NCOST calls for 8"),
        ("0 0 0 0 0 0 1;\n];\n", "0 0 0 0 0 0 1;\n", "line 22: this table is never closed"),
        ("mpc.branch", "mpc.twig", "branch: is required"),
    ],
    ids=lambda text: text[:30],
)
def test_code_and_broken_tables_are_refused_by_line(old, new, message):
    with pytest.raises(InputError, match=message):
        converted(TWO_BUSES.replace(old, new))


@pytest.mark.parametrize(
    ("name", "cost", "prices"),
    [
        ("case5_pjm", 17_479.90, {"1": 16.977, "2": 26.384, "3": 30, "4": 39.943, "5": 10}),
        ("case118_ieee", 93_132.68, {}),
        ("case300_ieee", 517_585.53, {"1": 36.162}),
    ],
)
def test_a_pglib_grid_clears_at_pypowers_dc_optimum(name, cost, prices):
    made = convert(outside_file(f"data/pglib-opf/pglib_opf_{name}.m").read_bytes())
    result = clear_market(made.case)
    assert result.cost == approx(cost, abs=0.005)
    assert {bus: result.buses[bus].lmp[0] for bus in prices} == approx(prices, abs=0.0005)
    assert made.warnings == []


@pytest.mark.parametrize(("name", "cost"), [("case3_lmbd", 5_693.80), ("case24_ieee_rts__sad", 79_450)])
def test_curved_costs_and_angle_limits_come_to_pypowers_cost(name, cost):
    case = convert(outside_file(f"data/pglib-opf/pglib_opf_{name}.m")).case
    assert clear_market(case).cost == approx(cost, rel=1e-4)


@pytest.mark.parametrize(("reserves", "cost"), [(True, 3_729_240), (False, 3_721_461)])
def test_the_rts_benchmark_clears_within_the_gap_of_egrets_cost(reserves, cost):
    file = outside_file("data/pglib-uc/rts_gmlc_2020-07-06.json")
    result = clear_market(convert(file.read_bytes(), ConvertOptions(reserves=reserves)).case)
    assert result.lower_bound <= cost + 0.5
    assert result.cost == approx(cost, rel=0.001)


def benchmark(**changes):
    unit = {
        "must_run": 0, "power_output_minimum": 10, "power_output_maximum": 50, "power_output_t0": 0,
        "ramp_up_limit": 15, "ramp_down_limit": 99, "ramp_startup_limit": 50, "ramp_shutdown_limit": 50,
        "time_up_minimum": 1, "time_down_minimum": 1, "unit_on_t0": 0, "time_up_t0": 0, "time_down_t0": 3,
        "startup": [{"lag": 1, "cost": 5}, {"lag": 3, "cost": 70}], "fuel": "gas",
        "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 30, "cost": 300}, {"mw": 50, "cost": 700}],
    }  # fmt: skip
    wind = {"power_output_minimum": [0, 0], "power_output_maximum": [5, 0]}
    parts = {"thermal_generators": {"A": unit | changes}, "renewable_generators": {"W": wind}}
    return json.dumps({"time_periods": 2, "demand": [30, 40]} | parts)


def test_a_benchmarks_costs_and_limits_carry_over():
    made = converted(benchmark())
    assert clear_market(made.case).cost == 70 + 250 + 500
    assert made.case.offers[0].startup_mw == 25
    assert made.warnings == ["The market does not model these, so they are left out: `fuel`."]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (benchmark(power_output_t0=5), {}, r"unit A\.initial_mw: must be 0"),
        (benchmark(ramp_up_limit="fast"), {}, r"thermal_generators\.A\.ramp_up_limit"),
        (benchmark(piecewise_production=[{"mw": 30, "cost": 300}]), {}, "unit A.piecewise_production: needs"),
        (
            benchmark(piecewise_production=[{"mw": 40, "cost": 1}, {"mw": 50, "cost": 99}]),
            {},
            "less than nothing",
        ),
        (benchmark(), {"date": "2020-01-01"}, "only for RTS-GMLC"),
        (benchmark(), {"load_shape": "weekday"}, "only for MATPOWER"),
        (SIX_BUS.read_text(), {"uncertainty": 0.1}, "declarations of its own"),
        ("id,bus\n1,2\n", {}, "is not a gridclear case"),
        ("", {}, "is not a gridclear case"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_converted_says_why(text, options, message):
    with pytest.raises(InputError, match=message):
        converted(text, **options)
