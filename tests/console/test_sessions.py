"""Signing in and out, the limits, and errors as pages."""

import logging
from datetime import timedelta

import pytest

from gridclear.app.api.limits import RateLimit
from gridclear.app.server.application import create_app
from gridclear.app.store.bidding import markets
from gridclear.app.store.credentials import sessions
from tests.console.conftest import Visitor, csrf_of

both_databases = pytest.mark.parametrize("console", ["sqlite", "postgresql"], indirect=True)


def is_signed_in(visitor):
    return visitor.get("/console").url.path == "/console"


def test_the_root_leads_to_the_console_and_signing_in_returns_to_the_page_asked_for(console):
    visitor = console.visitor()
    assert visitor.get("/").url == "http://testserver/console/sign-in"
    wanted = "/console/markets/m/statements/a%2Fb?version=1"
    assert visitor.get(wanted).url.params["next"] == wanted
    assert visitor.sign_in(f" {console.key('reader')}\n", next=wanted).headers["location"] == wanted


def test_signing_in_never_leads_out_of_the_console(console):
    visitor, key = console.visitor(), console.key("reader")
    outside = ["//a.invalid", "https://a.invalid/console", "/console@a.invalid", "/console/\\a.invalid"]
    for wanted in [
        *outside,
        "/console/..//a.invalid",
        "/console/%2E%2e/docs",
        "/console\r\nA: b",
        "/v1/keys",
    ]:
        assert visitor.sign_in(key, next=wanted).headers["location"] == "/console"


def test_a_wrong_key_is_refused_and_no_key_is_shown_stored_or_logged(console, caplog):
    caplog.set_level(logging.DEBUG, "gridclear")
    visitor, key = console.visitor(), console.key("reader")
    refused = visitor.sign_in(f"{key}x")
    assert (refused.status_code, "unknown or revoked" in refused.text) == (403, True)
    assert not is_signed_in(visitor)
    accepted = visitor.sign_in(key)
    with console.database.read() as tx:
        stored = str(tx.execute(sessions.sessions.select()).one())
    logged = str([vars(record) for record in caplog.records])
    assert "/console/sign-in" in logged
    assert key not in refused.text + str(accepted.headers) + stored + logged
    assert visitor.cookies["gridclear_session"] not in stored + logged + visitor.get("/console").text


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_cookie_is_hidden_from_scripts_and_secure_over_https(console, scheme):
    visitor = console.visitor(url=f"{scheme}://testserver")
    cookie = visitor.sign_in(console.key("reader")).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie
    assert ("; Secure" in cookie) == cookie.startswith("__Host-") == (scheme == "https")
    assert is_signed_in(visitor)
    assert visitor.get("/v1/markets").status_code == 401


def test_the_cookie_is_secure_behind_a_proxy_that_ends_tls(console):
    answer = console.visitor().get("/console/sign-in", headers={"X-Forwarded-Proto": "https"})
    assert "; Secure" in answer.headers["set-cookie"]


@both_databases
def test_another_process_knows_the_session_until_it_is_signed_out(console):
    visitor, other_app = console.visitor("reader"), create_app(console.app.state.settings)
    copy = Visitor(other_app, cookies=dict(visitor.cookies))
    assert is_signed_in(copy)
    assert visitor.submit("/console/sign-out").url.path == "/console/sign-in"
    assert not is_signed_in(visitor) and not is_signed_in(copy)
    other_app.state.database.close()


def test_revoking_a_key_ends_its_session_at_once(console):
    issued, visitor = console.post("/keys", {"role": "operator"}), console.visitor()
    visitor.sign_in(issued["secret"])
    assert is_signed_in(visitor)
    console.operator.delete(f"/keys/{issued['id']}").raise_for_status()
    assert not is_signed_in(visitor)


@both_databases
def test_a_session_ends_by_the_databases_clock(console, monkeypatch):
    monkeypatch.setattr(sessions, "LIFETIME", timedelta(0))
    assert not is_signed_in(console.visitor("reader"))


def test_a_session_shares_its_keys_rate(console):
    key, visitor = console.key("reader"), console.visitor()
    # A burst of two, on a clock that stands still: one to sign in, and one for the API.
    console.app.state.rates = RateLimit(1, clock=lambda: 0)
    visitor.sign_in(key)
    console.client(key).get("/markets").raise_for_status()
    answer = visitor.get("/console")
    assert (answer.status_code, answer.headers["retry-after"]) == (429, "1")
    assert "<h1>Too much at once</h1>" in answer.text


@pytest.mark.parametrize("console_settings", [{"max_body_mb": 0.05}])
def test_a_body_is_limited_by_the_role(console):
    assert console.visitor().sign_in("x" * 20_000).status_code == 413
    reader = console.visitor("reader")
    refused = reader.submit("/console/sign-out", {"pad": "x" * 60_000})
    assert (refused.status_code, "50,000 bytes" in refused.text) == (413, True)
    assert reader.submit("/console/sign-out", {"pad": "x" * 20_000}).status_code == 200


def test_an_error_is_a_page_that_says_why(console, monkeypatch):
    visitor = console.visitor("operator")
    monkeypatch.setattr(markets, "newest_markets", lambda *_: 1 / 0)
    for path, status, words in [
        ("/console/nowhere", 404, "There is no page at this address."),
        ("/console/static/none.css", 404, "There is no page at this address."),
        ("/console/markets/<b>", 404, "There is no market &#39;&lt;b&gt;&#39;."),
        ("/console/sign-out", 405, "Method Not Allowed"),
        ("/console?page=0", 422, "page</code>: "),
        ("/console", 500, "under the request id"),
    ]:
        answer = visitor.get(path)
        assert (answer.status_code, answer.headers["content-type"]) == (status, "text/html; charset=utf-8")
        assert words in answer.text and answer.headers["x-request-id"]


def test_a_sign_in_form_stays_good_when_another_tab_opens_one(console):
    visitor = console.visitor()
    first = csrf_of(visitor.get("/console/sign-in"))
    assert visitor.sign_in(console.key("reader"), csrf=first).status_code == 303
