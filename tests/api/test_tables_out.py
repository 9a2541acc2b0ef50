import io
from urllib.parse import quote

from openpyxl import load_workbook
from typer.testing import CliRunner

from gridclear.app.cli.main import cli
from gridclear.app.formats.csv_out import csv_file
from gridclear.app.formats.result_tables import result_tables
from gridclear.app.market.case import Case
from gridclear.app.market.result import Result
from tests.formats.awkward import CASE, OWNER
from tests.random_markets import wide_market

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
STATEMENT = f"statements/{quote(OWNER, safe='')}"


def cells(sheet):
    return [[(cell.value, cell.data_type) for cell in row] for row in sheet.rows]


def test_the_api_and_the_command_give_the_same_tables(either, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    either.load(CASE)
    clearing = either.publish()["clearing"]
    for name in ("case", "result"):
        (tmp_path / name).write_bytes(either.operator.get(f"/clearings/{clearing}/{name}").content)
    own = ["--participant", OWNER]
    for flags in (["."], [".", *own], ["all.xlsx"], ["own.xlsx", *own]):
        assert CliRunner().invoke(cli, ["export", "result", "--case", "case", "-o", *flags]).exit_code == 0
    sheets = {sheet.title: sheet for book in ("all.xlsx", "own.xlsx") for sheet in load_workbook(book)}
    for route in ("prices", "awards", "flows", STATEMENT):
        name, url = route.partition("/")[0], f"/markets/m/{route}"
        assert either.operator.get(f"{url}?format=csv").content == (tmp_path / f"{name}.csv").read_bytes()
        sheet = load_workbook(io.BytesIO(either.operator.get(f"{url}?format=xlsx").content))[name]
        assert cells(sheet) == cells(sheets[name]) and sheet.max_row > 2


def test_flows_are_published_to_readers_and_hidden_from_participants(service):
    service.load()
    reader = service.reader()
    assert reader.get("/markets/m/flows?format=xlsx").status_code == 404
    service.publish()
    [row] = reader.get("/markets/m/flows?line=L&period=2").json()["items"]
    assert (row["period_start"], row["flow_mw"], row["shadow_price"]) == ("2030-01-01T06:00:00Z", 60, 30)
    assert reader.get("/markets/m/flows?line=other").json()["items"] == []
    assert service.participant("owner-G2").get("/markets/m/flows").status_code == 403


def test_the_format_follows_the_query_and_then_accept_and_the_file_has_a_plain_name(service):
    service.load(CASE)
    service.publish()

    def headers(accept, **params):
        return service.operator.get(
            f"/markets/m/{STATEMENT}", headers={"Accept": accept}, params=params
        ).headers

    assert headers("*/*")["Content-Type"] == "application/json"
    assert headers(XLSX, format="json")["Content-Type"] == "application/json"
    assert headers(f"{XLSX};q=0.5, text/csv")["Content-Type"] == "text/csv; charset=utf-8"
    found = headers(f"application/json;q=0.9, {XLSX}")
    assert (found["Content-Type"], found["Vary"]) == (XLSX, "Accept")
    assert found["Content-Disposition"] == 'attachment; filename="m-_Soci_t___A_B_-v1.xlsx"'


def test_the_tables_of_a_market_with_every_element_are_those_of_its_result(either):
    either.load(wide_market(1).model_copy(update={"ftrs": []}))
    clearing = either.publish(overload_price=0.5, shortage_price=1000, reserve_shortage_price=300)["clearing"]
    case, result = (
        either.operator.get(f"/clearings/{clearing}/{name}").content for name in ("case", "result")
    )
    tables = result_tables(Result.model_validate_json(result), Case.model_validate_json(case))
    for name in ("flows", "awards", "product_prices", "product_awards", "overloads"):
        expected = b"".join(csv_file(tables[name].header, tables[name].rows()))
        url = f"/markets/m/{name.replace('_', '-')}"
        assert either.operator.get(f"{url}?format=csv").content == expected
        sheet = load_workbook(io.BytesIO(either.operator.get(f"{url}?format=xlsx").content))[name]
        assert sheet.max_row == expected.count(b"\n") > 1
