import csv
import io
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from gridclear.app.formats.csv_out import csv_chunks


def cells(*values):
    return list(csv.reader(io.StringIO("".join(csv_chunks(["head"], [values])), newline="")))[1]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-5", "@SUM(A1)", "\t=1", " =1", "'=1"])
def test_text_that_looks_like_a_formula_stays_text(text):
    assert cells(text) == [f"'{text}"]


def test_a_negative_number_stays_a_number():
    assert cells(-5, -0.25, Decimal("-1013.43")) == ["-5", "-0.25", "-1013.43"]


def test_other_values_are_written_as_in_json():
    moment = datetime(2030, 1, 1, 5, tzinfo=UTC)
    assert cells('a,"b"', "é", None, True, moment) == ['a,"b"', "é", "", "true", "2030-01-01T05:00:00Z"]


def test_a_long_table_loses_no_row():
    assert "".join(csv_chunks(["n"], ([n] for n in range(2500)))).split() == ["n", *map(str, range(2500))]
