"""RTS-GMLC's folder, against figures worked out from its files."""

import pytest

from gridclear.app.formats.conversion import ConvertOptions
from gridclear.app.formats.recognise import convert
from gridclear.app.market.errors import InputError
from tests.formats.grids import SAVINGS, files_of, resaved, zipped
from tests.markets import outside_file

approx = pytest.approx
FIRST_DAY = ConvertOptions(date="2020-01-01")


@pytest.fixture(scope="module")
def files():
    """With the series cut to their first day."""
    found = files_of(outside_file("data/rts-gmlc"))
    return {
        name: text if "SourceData" in name else "\n".join(text.splitlines()[:25])
        for name, text in found.items()
    }


def test_a_day_has_its_products_dc_line_fuels_and_battery(files):
    made = convert(zipped(files), FIRST_DAY)
    case, offers = made.case, {offer.id: offer for offer in made.case.offers}
    assert sum(bid.demand_mw[0] for bid in case.bids) == approx(985.0198 + 1102.6759 + 1249.6362, abs=0.01)
    assert [(link.from_bus, link.min_mw, link.max_mw) for link in case.network.links] == [("113", -100, 100)]
    products = {
        one.id: (one.requirement_mw[0], len(one.buses), one.response_minutes) for one in case.reserve_products
    }
    assert (len(products), products["Reg_Up"], products["Spin_Up_R1"]) == (7, (55, 73, 5), (29.551, 24, 10))
    turbine, hydro = offers["101_CT_1"], offers["122_HYDRO_1"]
    assert (turbine.fuel, turbine.min_load_cost) == ("Oil", approx(8 * 13.114 * 10.3494))
    assert (hydro.min_mw[0], hydro.forecast_mw[0], hydro.products) == (4.2, 4.2, {})
    assert (offers["313_STORAGE_1"].capacity_mwh, offers["309_WIND_1"].min_mw) == (150, 0)
    assert "212_CSP_1" in " ".join(made.warnings)


@pytest.mark.parametrize("saving", SAVINGS, ids=range(3))
def test_its_files_saved_in_another_way_give_the_same_day(files, saving):
    saved = zipped({name: resaved(text, *saving) for name, text in files.items()}, top="")
    assert convert(saved, FIRST_DAY).case == convert(zipped(files), FIRST_DAY).case


def test_a_missing_date_or_file_is_named(files):
    with pytest.raises(InputError, match="date: must be a day of RTS-GMLC's series, from 2020-01-01"):
        convert(zipped(files))
    with pytest.raises(InputError, match=r"DAY_AHEAD_wind\.csv: is not in the folder"):
        convert(zipped({name: text for name, text in files.items() if "WIND" not in name}), FIRST_DAY)
