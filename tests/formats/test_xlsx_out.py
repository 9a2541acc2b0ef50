import io
import tempfile
import zipfile
from decimal import Decimal
from types import SimpleNamespace

import pytest
from openpyxl import load_workbook

from gridclear.app.formats import xlsx_out
from gridclear.app.formats.table_columns import Table


def entry(item="G", amount="1.00", period=1):
    fields = {"participant": "p", "kind": "energy", "quantity": -5.0, "price": 2.0, "period_start": None}
    fields |= {"delivery_date": None, "calendar": None, "product": None}
    return SimpleNamespace(item=item, period=period, amount=Decimal(amount), difference=Decimal(0), **fields)


def written(entries):
    file = io.BytesIO()
    xlsx_out.write_xlsx([Table("statements", entries, "UTC")], file)
    return file


def cells(*entries):
    header, row = load_workbook(written(entries)).active.rows
    return {head.value: (cell.value, cell.data_type) for head, cell in zip(header, row, strict=True)}


def sheet_xml(*entries):
    return zipfile.ZipFile(written(entries)).read("xl/worksheets/sheet1.xml").decode()


@pytest.mark.parametrize("name", ["=1+1", "+1", "-5", "@SUM(A1)", "#N/A", "007", "Électricité <&>"])
def test_a_name_stays_the_same_text(name):
    assert cells(entry(name))["item"] == (name, "s")


def test_a_name_that_looks_like_excels_escape_is_escaped():
    assert ">_x005F_x0041_<" in sheet_xml(entry("_x0041_"))


def test_a_negative_number_stays_a_number():
    row = cells(entry(amount="-1013.43"))
    assert (row["quantity_mw"], row["amount_usd"]) == ((-5, "n"), (-1013.43, "n"))


def test_money_keeps_every_digit():
    assert "<v>9.95</v>" in sheet_xml(entry(amount="9.95"))
    assert cells(entry(amount="99999999999999.99"))["amount_usd"] == ("99999999999999.99", "s")


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(monkeypatch):
    monkeypatch.setattr(xlsx_out, "SHEET_ROWS", 2)
    book = load_workbook(written(entry(period=period) for period in range(1, 5)))
    assert {sheet.title: [cell.value for cell in sheet["A"]] for sheet in book} == {
        "statements": ["period", 1, 2],
        "statements 2": ["period", 3, 4],
    }


def test_a_failure_part_way_leaves_no_temporary_file(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def entries():
        yield entry()
        raise ConnectionError

    with pytest.raises(ConnectionError):
        written(entries())
    assert list(tmp_path.iterdir()) == []
