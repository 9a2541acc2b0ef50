"""What an operator does over HTTP, for the system tests."""

from tests.stack import wait_until


def ok(response):
    assert response.is_success, response.text
    return response.json()


def close_and_clear(operator, market):
    """Close the gate and poll the clearing until it has succeeded. Returns its path and every state seen."""
    ok(operator.post(f"/v1/markets/{market}/close"))
    started = operator.post(f"/v1/markets/{market}/clearings")
    assert started.status_code == 202, started.text
    path, seen = started.headers["Location"], []

    def ended():
        seen.append(ok(operator.get(path)))
        return seen[-1]["state"] not in ("queued", "running")

    wait_until(ended, "the clearing", pause_seconds=0.1)
    assert seen[-1]["state"] == "succeeded", seen[-1]
    return path, seen


def clear_case(operator, case):
    return close_and_clear(operator, ok(operator.post("/v1/markets/import", json=case))["id"])
