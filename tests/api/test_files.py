import pytest

from gridclear.app.api.examples import MATPOWER
from tests.formats.grids import GRIDS, files_of, zipped


def test_a_matpower_file_opens_a_market_that_clears(service):
    options = {"id": "m", "load_shape": "0.5,1", "uncertainty": 0.1}
    opened = service.operator.post("/markets/import-file", params=options, content=MATPOWER.encode("utf-16"))
    assert (opened.status_code, opened.json()["market"]["periods"]) == (201, 2)
    assert opened.json()["warnings"] == []
    assert service.operator.get(f"/clearings/{service.clear()}").json()["summary"]["cost"] == pytest.approx(
        150 * 20
    )


def test_a_matpower_file_registers_a_network(service):
    service.post("/networks/import-file", params={"id": "grid"}, content=MATPOWER)
    (line,) = service.operator.get("/networks/grid").json()["network"]["lines"]
    assert (line["from_bus"], line["to_bus"], line["limit_mw"]) == ("1", "2", 150)


def test_a_zipped_folder_opens_a_market_for_the_day_asked(service):
    content = zipped(files_of(GRIDS / "pypsa"))
    service.post("/markets/import-file", params={"id": "m", "date": "2027-01-10"}, content=content)
    assert service.operator.get(f"/clearings/{service.clear()}").json()["summary"]["cost"] == 5900
    refused = service.operator.post("/networks/import-file?id=n&date=2027-01-11", content=content)
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "date")


def test_a_file_with_code_is_refused_by_line_and_registers_nothing(service):
    refused = service.operator.post("/markets/import-file", content="x = y;\n" + MATPOWER)
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "line 1")
    assert service.operator.get("/networks").json()["items"] == []
