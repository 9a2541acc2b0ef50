import io

import pytest
from openpyxl import load_workbook

from gridclear.app.formats.case_workbook import read_case_workbook, write_case_workbook
from gridclear.app.formats.json_files import read_case
from gridclear.app.formats.sheets.layouts import template_rows
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.market.errors import InputError
from tests.markets import SIX_BUS, item, line, thermal, tiny
from tests.random_markets import full_market, wide_market

AWKWARD = ["=1+1", "+a", "-1", "@x", "'=a", "007", "7", "7.0", "1e5", "TRUE", "#N/A", "_x0041_", "_x005F_"]
AWKWARD += ["id", "period", "all", 'a,"b";c', "<&>", "Zürich/東", "2026-06-01", "1,234"]


def edited(case, **sheets):
    book = load_workbook(io.BytesIO(write_case_workbook(case)))
    for name, cells in sheets.items():
        for address, value in cells.items():
            book[name][address] = value
    book.save(file := io.BytesIO())
    return file.getvalue()


def refused(content):
    with pytest.raises(InputError) as caught:
        read_case_workbook(content)
    return [
        (fault.place.sheet, fault.place.row, fault.place.letters, fault.field)
        for fault in caught.value.faults
    ]


@pytest.mark.parametrize("seed", range(30))
def test_a_case_comes_back_unchanged(seed):
    case = full_market(seed) if seed else read_case(SIX_BUS)
    assert read_case_workbook(write_case_workbook(case)) == case


@pytest.mark.parametrize("seed", range(8))
def test_products_links_interfaces_and_ties_come_back_unchanged(seed):
    case = wide_market(seed)
    assert read_case_workbook(write_case_workbook(case)) == case


def test_a_product_or_a_fuel_of_any_name_comes_back():
    names = [*AWKWARD, "Reg", "reg", "x_price", "cap", "a cap_mw", "low cost"]
    products = [{"id": name, "direction": "up", "requirement_mw": [1, 2]} for name in names]
    terms = {name: {"price": [k, 0], "cap_mw": k} for k, name in enumerate(names)}
    case = tiny(
        [thermal("G", 5, 9, "007", products=terms, fuel="7")], [], 2, ["007"], reserve_products=products
    )
    assert read_case_workbook(write_case_workbook(case)) == case


def test_faults_of_members_are_named_by_cell():
    case = wide_market(0)
    assert refused(edited(case, **{"interface lines": {"C2": "much"}})) == [
        ("interface lines", 2, "C", "weight")
    ]
    assert refused(edited(case, **{"interface lines": {"A2": "cat"}})) == [("interface lines", 2, "A", "id")]


def test_later_columns_follow_those_of_every_kind():
    kinds = [{"id": kind, "participant": "p", "bus": "a", "kind": kind} for kind in ("renewable", "storage")]
    header = template_rows("offers", kinds, DeliveryDay(1, 60, None, "UTC"), ["spin"])[0]
    assert header[header.index("discharge_price_usd_per_mwh") + 1 :] == [
        *(
            "reserve_up_price_usd_per_mw_hour",
            "reserve_up_cap_mw",
            "reserve_down_price_usd_per_mw_hour",
            "reserve_down_cap_mw",
        ),
        *("fuel", "min_mwh", "standing_loss_per_hour", "final_min_mwh", "final_max_mwh"),
        *("product_spin_price_usd_per_mw_hour", "product_spin_cap_mw"),
    ]


def test_any_name_stays_text_and_comes_back():
    offers = [thermal(name, 5, 9, bus=name, participant=name) for name in AWKWARD]
    bids = [item(name, name, demand_mw=[-1, 2]) for name in AWKWARD]
    lines = [line(name, (name, "hub")) for name in AWKWARD]
    case = tiny(offers, bids, 2, [*AWKWARD, "hub"], lines, AWKWARD, name="=SUM(A1)")
    content = write_case_workbook(case)
    assert read_case_workbook(content) == case
    cells = [cell for sheet in load_workbook(io.BytesIO(content)) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}


def test_what_looks_like_nothing_comes_back():
    offers = [
        thermal("bare", 0, 0, segments=[], initial_hours=-1e6),
        thermal("G", 0.1 + 0.2, [9, 9], reserve_up={}, must_run=[False, False], min_load_cost=1e-300),
    ]
    times = {"start": "2026-11-01T06:00:00Z", "time_zone": "America/Chicago", "period_minutes": 15}
    case = tiny(offers, [], 2, "ab", [line("L", "ab")], ["L", "L"], {"line_limits": False}, **times)
    assert read_case_workbook(write_case_workbook(case)) == case


def test_faults_of_the_case_are_named_by_cell():
    case = read_case(SIX_BUS)
    assert refused(edited(case, bids={"C2": "nowhere"}, offers={"E3": "much"})) == [
        ("bids", 2, "C", "bus"),
        ("offers", 3, "E", "min_mw"),
    ]
    assert refused(edited(case, lines={"C4": 99})) == [("lines", 4, "C", "to_bus")]
    assert refused(edited(case, market={"B5": 20})) == [("market", 5, "B", "period_minutes")]
    assert refused(edited(case, buses={"A8": 1})) == [("buses", 8, "A", "id")]
