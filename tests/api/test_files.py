import pytest

from gridclear.app.api.examples import MATPOWER


def test_a_matpower_file_opens_a_market_that_clears(service):
    options = {"id": "m", "load_shape": "0.5,1", "uncertainty": 0.1}
    opened = service.operator.post("/markets/import-file", params=options, content=MATPOWER.encode("utf-16"))
    assert (opened.status_code, opened.json()["market"]["periods"]) == (201, 2)
    assert "resistance" in opened.json()["warnings"][0]
    assert service.operator.get(f"/clearings/{service.clear()}").json()["summary"]["cost"] == pytest.approx(
        150 * 20
    )


def test_a_matpower_file_registers_a_network(service):
    service.post("/networks/import-file", params={"id": "grid"}, content=MATPOWER)
    (line,) = service.operator.get("/networks/grid").json()["network"]["lines"]
    assert (line["from_bus"], line["to_bus"], line["limit_mw"]) == ("1", "2", 150)


def test_a_file_with_code_is_refused_by_line_and_registers_nothing(service):
    refused = service.operator.post("/markets/import-file", content="x = y;\n" + MATPOWER)
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "line 1")
    assert service.operator.get("/networks").json()["items"] == []
