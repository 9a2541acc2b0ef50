"""What HTTP itself asks of every route."""

from tests.api.test_monitoring import ROOT_URL, scrape


def test_head_answers_as_get_does_and_is_counted_as_itself(service):
    service.load()
    for path in (f"{ROOT_URL}/health/live", f"{ROOT_URL}/health/ready", "/markets/m/bids/D", "/markets/none"):
        get, head = service.operator.get(path), service.operator.head(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert {**head.headers, "x-request-id": ""} == {**get.headers, "x-request-id": ""}
    assert service.client("made-up").head("/markets").status_code == 401
    assert scrape(service.operator)["gridclear_http_requests_total", "HEAD", "/health/live", "200"] == 1


def test_allow_names_every_method_of_the_path(service):
    for method, path, allowed in [
        ("POST", "/markets/m/offers/G1", "DELETE, GET, HEAD, PUT"),
        ("OPTIONS", "/markets", "GET, HEAD, POST"),
        ("HEAD", "/markets/m/close", "POST"),
        ("POST", f"{ROOT_URL}/openapi.json", "GET, HEAD"),
        ("POST", f"{ROOT_URL}/docs/assets/swagger-ui.css", "GET, HEAD"),
    ]:
        answer = service.operator.request(method, path)
        assert (answer.status_code, answer.headers["Allow"]) == (405, allowed)


def test_accept_is_read_with_its_ranges(service):
    service.load()
    service.publish()
    wanted = {
        "text/*": "text/csv",
        "*/*": "application/json",
        "text/csv, */*": "text/csv",
        "text/csv;q=0.5, */*": "application/json",
        "application/*;q=0.1, TEXT/* ; q=0.2": "text/csv",
        "text/*, text/csv;q=0": "application/json",
        "application/json;q=0, */*": "text/csv",
        "text/html, */*;q=0.8": "application/json",
    }
    for accept, media_type in wanted.items():
        answer = service.operator.get("/markets/m/prices", headers={"Accept": accept})
        assert answer.headers["Content-Type"].partition(";")[0] == media_type, accept


def test_every_route_shows_no_failures_before_its_first_so_that_an_alert_sees_the_rise(service):
    found = scrape(service.operator)
    for path, operations in service.app.openapi()["paths"].items():
        for method in operations:
            assert found["gridclear_http_requests_total", method.upper(), path, "500"] == 0
