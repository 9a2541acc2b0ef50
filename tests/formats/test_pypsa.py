"""PyPSA networks. `pypsa-every-kind` is seed 1 of `benchmarks.pypsa_networks`, with PyPSA 1.4's answer."""

import gzip
import sys

import pytest

from gridclear.app.formats.conversion import ConvertOptions
from gridclear.app.formats.recognise import convert
from gridclear.app.market.errors import InputError
from gridclear.app.pipeline import clear_market
from tests.formats.grids import GRIDS, SAVINGS, files_of, resaved, zipped

approx = pytest.approx
EVERY_KIND, NETCDF = GRIDS / "pypsa-every-kind", GRIDS / "pypsa-every-kind.nc.gz"


def two_buses(date=None, **files):
    """Loads of 100 and 90 MW at s, behind a line of 60 MW from a unit at $20, with one at $50 beside them."""
    changed = {f"{name.replace('__', '-')}.csv": text for name, text in files.items()}
    return convert(zipped(files_of(GRIDS / "pypsa") | changed), ConvertOptions(date=date))


def test_units_storage_links_and_transformers_clear_at_pypsas_cost_and_prices():
    result = clear_market(convert(EVERY_KIND).case.with_rules(gap=0))
    assert result.cost == approx(54_061.16, abs=0.005)
    assert result.buses["a"].lmp == approx(
        [46.809, 49.989, 67.805, 40.514, 49.497, 27.612, 27.751, 38.98], abs=1e-3
    )
    assert result.buses["e"].lmp == approx([48.798, 50.987, 0.1, 51.919, 99.51, 0.1, 0.1, 55.821], abs=1e-3)


def test_netcdf_and_csv_saved_in_any_way_give_the_same_case():
    case = convert(EVERY_KIND).case
    assert convert(NETCDF).case == case
    for saving in SAVINGS:
        assert (
            convert(
                zipped({name: resaved(text, *saving) for name, text in files_of(EVERY_KIND).items()})
            ).case
            == case
        )


def test_netcdf_that_is_damaged_or_has_no_library_says_so(monkeypatch):
    with pytest.raises(InputError, match="damaged"):
        convert(gzip.decompress(NETCDF.read_bytes())[:3000])
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r"gridclear\[netcdf\]"):
        convert(NETCDF)


def test_a_long_snapshot_fills_as_many_periods():
    made = two_buses(snapshots=",snapshot,objective,stores\n0,2027-01-10 00:00,3,3\n1,2027-01-10 03:00,1,1")
    assert (made.case.bids[0].demand_mw, clear_market(made.case).cost) == (
        [100, 100, 100, 90],
        3 * 3200 + 2700,
    )


def test_an_early_versions_folder_gives_the_day_asked_for():
    times = "2027-01-10 23:00", "2027-01-11 00:00", "2027-01-11 01:00"
    case = two_buses(
        "2027-01-11",
        network="name,pypsa_version\nx,0.20.0",
        snapshots="name,weightings\n" + "".join(f"{time},1\n" for time in times),
        loads__p_set="name,d\n" + "".join(f"{times[k]},{k}\n" for k in (2, 0, 1)),
        generators="name,bus,p_nom,p_set\ng1,n,200,0",
    ).case
    assert (case.bids[0].demand_mw, case.start.day, case.offers[0].segments[0].up_to_mw) == ([1, 2], 11, 200)


def test_headers_may_be_retyped_but_a_series_of_nothing_known_is_named():
    made = two_buses(buses="Grid,Ratings\nName,V Nom\nn,380\ns,380", loads__p_set=",D\n0,100\n1,90")
    assert made.case.network == two_buses().case.network
    assert made.warnings == ["Columns of `loads-p_set` that name no component are left out: D."]


def test_a_sign_and_a_curved_cost_carry_over():
    """g1 sends 60 MW. The sink takes its 10 MW for $70, and g2 makes the rest."""
    units = "name,bus,p_nom,marginal_cost,marginal_cost_quadratic,sign\n"
    units += "g1,n,200,20\ng2,s,200,30,0.1\nsink,s,10,-70,0,-1"
    result = clear_market(two_buses(generators=units).case)
    assert result.cost == approx(sum(1200 + 30 * mw + 0.1 * mw**2 - 700 for mw in (50, 40)), rel=1e-4)
    assert result.buses["s"].lmp == approx([40, 38], abs=0.11)


def test_what_is_not_modelled_is_named():
    warnings = two_buses(
        links="name,bus0,bus1,p_nom,efficiency,marginal_cost\nl,n,s,5,0.9,1",
        storage_units="name,bus,p_nom,inflow,cyclic_state_of_charge,p_nom_extendable\ndam,n,5,2,True,True",
        global_constraints="name,constant\nco2,5",
        generators__marginal_cost__pw="x",
        generators="name,bus,p_nom,committable,ramp_limit_up,ramp_limit_down,e_sum_max,active\n"
        "g1,n,200,True,0.1,0.1,500\ng2,s,200,,,,,False",
    ).warnings
    for words in (
        "`efficiency`",
        "`marginal_cost` of",
        "`inflow`",
        "Cyclic",
        "Nothing is built",
        "`global_constraints`",
        "piecewise",
        "`e_sum_max`",
        "`p_init`",
        "not active",
    ):
        assert words in " ".join(warnings)


@pytest.mark.parametrize(
    ("files", "fault"),
    [
        ({"generators": "name,bus,p_nom\ng1,n,lots"}, "generators.csv, row 2, p_nom: must be a number"),
        ({"generators": "name,bus,p_nom\ng1,west,5"}, "unit g1.bus: is not a bus"),
        ({"generators": "name,bus,p_nom\ng1,n,1,500"}, "row 2, column 4: has no header"),
        ({"loads__p_set": ""}, "loads-p_set.csv: is empty"),
        ({"loads__p_set": ",d\n0,100"}, "has 1 rows for 2 snapshots"),
        ({"loads__p_set": ",d\n0,100\n1,"}, "loads-p_set.csv, row 3, d: is required"),
        ({"lines": "name,bus0,bus1,type,s_nom\nl,n,s,rope,5"}, "calculate_dependent_values"),
        ({"snapshots": ",period,timestep\n0,2030,0\n1,2040,0"}, "investment periods"),
        ({"snapshots": ",snapshot,stores\n0,a,4380\n1,b,4380"}, "8,760 periods"),
    ],
    ids=range(9),
)
def test_a_network_that_cannot_be_read_says_where(files, fault):
    with pytest.raises(InputError, match=fault):
        two_buses(**files)


def test_an_infinite_phase_shift_is_refused_at_its_cell():
    with pytest.raises(InputError, match="row 2, phase_shift: must be finite"):
        two_buses(transformers="name,bus0,bus1,x,s_nom,phase_shift\nt,n,s,0.1,10,inf")
