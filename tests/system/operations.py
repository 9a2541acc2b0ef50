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


def finished(operator, path, state="succeeded"):
    """Wait for a clearing to end in that state."""
    wait_until(lambda: ok(operator.get(path))["finished_at"], "the clearing", pause_seconds=0.1)
    clearing = ok(operator.get(path))
    assert clearing["state"] == state, clearing
    return clearing


def clearing_at_closure(operator, market):
    """The path of the clearing that a market starts by itself."""
    started = wait_until(
        lambda: ok(operator.get(f"/v1/markets/{market}/clearings"))["items"], "a clearing", pause_seconds=0.1
    )
    return f"/v1/clearings/{started[0]['id']}"
