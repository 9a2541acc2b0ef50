import io
import zipfile
from datetime import UTC, datetime, time

import pytest
from openpyxl import Workbook

from gridclear.app.formats.sheets import xlsx_in
from gridclear.app.formats.sheets.items import Context, read_items
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.market.errors import InputError

DAY = DeliveryDay(2, 60, datetime(2026, 6, 1, 5, tzinfo=UTC), "America/Chicago")
CLOCKS_GO_BACK = DeliveryDay(25, 60, datetime(2026, 11, 1, 5, tzinfo=UTC), "America/Chicago")
OWN = {"participant": "acme", "bus": "01"}
REGISTERED = {
    "bids": dict.fromkeys(("D", "007", "Zürich", "Łódź", "Москва", "=a", "1.1", "1.10"), OWN),
    "uncertainties": {"D": OWN},
    "offers": {"G": OWN | {"kind": "thermal"}, "W": OWN | {"kind": "renewable"}},
}
CLEAN = "id,period,demand_mw\nD,1,1234.5\nD,2,-7\n"


def read(content, day=DAY, **options):
    content = content.encode() if isinstance(content, str) else content
    reading = read_items(content, Context(day, ["01"], ["acme"], REGISTERED), **options)
    reading.faults.raise_any()
    return [one for items in reading.items.values() for one in items]


def refused(content, day=DAY, **options):
    with pytest.raises(InputError) as caught:
        read(content, day, **options)
    return [str(fault) for fault in caught.value.faults]


def workbook(*rows, name="bids"):
    book = Workbook()
    book.active.title = name
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def repacked(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new), zipfile.ZIP_DEFLATED)
    return file.getvalue()


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\nid;period;demand_mw\nD;1;1.234,5\nD;2;-7,0",
    "tabs": "id\tperiod\tdemand_mw\nD\t1\t1\xa0234,5\nD\t2\t−7",
    "thousands": 'id,period,demand_mw\nD,1,"1,234.50"\nD,2,(7)',
    "title and spaces": "Bids, for; Monday\nName,Acme\n\n"
    ' ID , Period,"Demand (MW)",Notes\n,,\n D ,2, -7 ,x\nD,1,1234.5',
    "bus as a number": "id,bus,period,demand_mw\nD,1,1.0,1234.5\nD,1.0,2.0,-7",
    "local times": "id,time,demand_mw\nD,2026-06-01 00:00,1234.5\nD,6/1/2026 1:00 AM,-7",
    "offsets": "id,period,demand_mw\nD,2026-06-01T05:00:00Z,1234.5\nD,2026-06-01T01:00-05:00,-7",
    "date and hour": "id,date,hour,load\nD,01.06.2026,1,1234.5\nD,1-Jun-26,2,-7",
    "MW alone": "id,hour,MW\nD,1,１２３４．５\nD,2,7-",
    "a column a period": "id,2,1\nD,-7,1234.5",
    "named field": "id,field,00:00,Hour 2\nD,Demand MW,1234.5,-7",
    "a column an item": "period,D\n1,1234.5\n2,-7",
    "an exception": "id,period,demand_mw\nD,all,-7\nD,1,1234.5",
    "workbook": workbook(["Bids"], [], ["id", time(0), datetime(2026, 6, 1, 1)], ["D", "1,234.5", -7]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(form):
    [bid] = read(SAVED[form], collection="bids")
    assert bid.model_dump() == {"id": "D", **OWN, "demand_mw": [1234.5, -7], "steps": []}


@pytest.mark.parametrize(("name", "page"), [("Zürich", "cp1252"), ("Łódź", "cp1250"), ("Москва", "cp1251")])
def test_the_registered_names_tell_the_code_page(name, page):
    assert read(f"id,demand_mw\n{name},5".encode(page))[0].id == name


def test_an_id_is_found_again_unless_two_fit():
    assert [bid.id for bid in read("id,demand_mw\n7,5\n'=a,5\n1.10,5")] == ["007", "=a", "1.10"]
    assert read(workbook(["id", "demand_mw"], [7, 5]))[0].id == "007"
    assert "may be '1.1' or '1.10'" in refused(workbook(["id", "demand_mw"], [1.1, 5]))[0]


def test_a_number_that_reads_two_ways_is_refused_unless_the_sheet_or_the_caller_settles_it():
    for text in ('id,demand_mw\nD,"1,234"', "id;demand_mw\nD;1,234", "id;demand_mw\nD;1.234"):
        assert refused(text)[0].startswith(
            "row 2, column B: demand_mw: is ambiguous: it may be 1234 or 1.234"
        )
    text = "id;demand_mw\nD;1,234\n"
    assert read(text, decimal="point")[0].demand_mw == read(text + "007;0.5")[0].demand_mw == 1234
    assert read(text, decimal="comma")[0].demand_mw == read(text + "007;0,5")[0].demand_mw == 1.234
    assert read("id,demand_mw\nD,1.234")[0].demand_mw == 1.234
    assert "ambiguous" in refused(text + "007;0,5\nZürich;0.5")[0]


def test_the_repeated_hour_needs_a_number_or_an_offset():
    top = "id,period,start,demand_mw\nD,,,0\n"
    [fault] = refused(top + "D,,2026-11-01 01:00,5", CLOCKS_GO_BACK)
    assert "row 3, column C" in fault
    assert "both period 2 and 3" in fault
    for row in ("D,3,2026-11-01 01:00,5", "D,,2026-11-01 01:00-06:00,5"):
        assert read(top + row, CLOCKS_GO_BACK)[0].demand_mw == [0, 0, 5] + [0] * 22


def test_an_hour_is_not_taken_for_a_shorter_period():
    quarters = DeliveryDay(96, 15, DAY.start, DAY.time_zone)
    assert "a period is 15 minutes" in refused("id,hour,demand_mw\nD,all,5\nD,18,9", quarters)[0]


def test_a_stray_byte_in_a_note_does_not_garble_the_names():
    assert read("id,demand_mw,notes\nZürich,5,".encode() + b"\x96")[0].id == "Zürich"


def test_segments_may_be_rows_or_columns():
    rows = read("unit,segment,MW,Price ($/MWh)\nG,2,90,$30\nG,1,50,20")
    assert rows == read("id,mw 1,price 1,segment_2_up_to_mw,Segment 2 price\nG,50,20,90,30")
    assert [(part.up_to_mw, part.price) for part in rows[0].segments] == [(50, 20), (90, 30)]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("id,period,demand_mw\nD,1,5", "row 2, column C: demand_mw: has no value for period 2"),
        (CLEAN + "D,2,-7", "row 4, column C: demand_mw: is given twice for period 2"),
        (CLEAN + "D,0,3", "row 4, column B: period: is not a period"),
        (CLEAN + "D,2026-06-02 00:00,3", "row 4, column B: period: is not the start of a period"),
        (CLEAN + ",2,3", "row 4, column A: id: is required"),
        ("id,demand_mw\nD,1,234", "row 2, column C: has no header"),
        ("id,demand_mw,Step price (c/kWh)\nD,1,2", "row 1, column C: Step price (c/kWh): is not a column"),
        ("id,demand_mw\nD,NaN", "row 2, column B: demand_mw: must be a number"),
        ('id,demand_mw,notes\nD,1,"a\n007,2,b\n', "row 2, column C: has a cell that runs over"),
        ("id,1,2\nD,5,5", "row 1: may hold bids or uncertainties"),
        ("id,forecast_mw,startup_cost\nW,5,9", "row 2, column C: 'startupcost' is not a field"),
        ("id,min_mw,startup\nG,5,900", "row 1, column C: startup: is not a column"),
        ("id,unit,demand\nD,kW,900", "row 1, column B: unit: says the same"),
        ("id,demand_mw\nD,", "the file holds no figures"),
        (b"%PDF-1.7\n\xff\x81", "the file has no header"),
        (b"PK\x03\x04 cut short", "the file is damaged"),
        (
            workbook(["id", "demand_mw"], ["D", "=2+3"]),
            "sheet 'bids', row 2, column B: demand_mw: is a formula",
        ),
        (
            workbook(["id", "demand_mw"], ["D", "#REF!"]),
            "sheet 'bids', row 2, column B: demand_mw: holds the error",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_what_would_be_lost_or_misread_is_refused_at_its_cell(content, fault):
    [found] = refused(content)
    assert found.startswith(fault)


def test_a_formula_gives_its_saved_result_but_not_a_placeholder():
    content = repacked(workbook(["id", "demand_mw"], ["D", "=2+3"]), b"<v></v>", b"<v />")
    assert read(repacked(content, b"<v />", b"<v>5</v>"))[0].demand_mw == 5
    assert "no saved result" in refused(repacked(content, b"<v />", b"<v>0</v>"))[0]


def test_a_workbook_is_limited_in_unpacked_size_and_cells(monkeypatch):
    content = workbook(["id", "demand_mw"], ["D", 5])
    padded = repacked(content, b"<sheetData>", b"<sheetData>" + b" " * 64_000_000)
    assert refused(padded) == ["the workbook unpacks to more than 64,000,000 bytes; split it"]
    monkeypatch.setattr(xlsx_in, "MAX_CELLS", 3)
    assert refused(content) == ["the workbook has more than 3 cells; split it"]
