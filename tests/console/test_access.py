"""Every route of the console, against the table in `rules.py`."""

from collections import defaultdict

import pytest
from fastapi.routing import iter_route_contexts

from tests.api.surface import PUBLISHED, SECRET, populate
from tests.console.conftest import csrf_of
from tests.console.rules import RULES


@pytest.fixture
def routes(console):
    """Each rule with a method and a path that has something behind it."""
    _, ids = populate(console)
    known = defaultdict(lambda: "1", ids, market_id=PUBLISHED, participant="acme", participant_id="acme")
    return [(rule, *rule.format_map(known).split()) for rule in RULES]


def test_every_route_has_a_rule(console):
    served = {
        f"{method} {route.path_format}"
        for route in iter_route_contexts(console.app.routes)
        if route.path_format.startswith("/console") and not route.path_format.startswith("/console/static/")
        for method in route.methods
    }
    assert served == set(RULES)


@pytest.mark.parametrize("role", [None, "operator", "participant", "reader"])
def test_a_route_lets_in_its_roles_and_no_other(console, routes, role):
    visitor = console.visitor(role, "acme" if role == "participant" else None)
    token = csrf_of(visitor.get("/console"))
    for rule, method, path in sorted(routes, key=lambda route: "sign-out" in route[0]):
        if rule == "POST /console/sign-in":
            continue
        form = {"csrf": token} if method == "POST" else None
        answer = visitor.request(method, path, data=form, follow_redirects=False)
        if role in RULES[rule]:
            assert answer.status_code in (200, 303, 404, 409, 422), rule
            assert "sign-out" in rule or "sign-in" not in answer.headers.get("location", ""), rule
        elif role is None:
            assert answer.status_code == 303, rule
            assert answer.headers["location"].startswith("/console/sign-in"), rule
        else:
            assert answer.status_code == 403, rule
        assert "script-src 'self';" in answer.headers["content-security-policy"], rule
        assert answer.headers["cache-control"] == "no-store", rule


def test_every_post_needs_the_token_of_its_own_session_and_must_come_from_the_console(console, routes):
    visitor, other = console.visitor("operator"), console.visitor("operator")
    key, trail = console.key("operator"), console.operator.get("/audit").json()
    for rule, method, path in routes:
        if method != "POST":
            continue
        page = "/console/sign-in" if "sign-in" in rule else "/console"
        for form, site in [
            ({}, "same-origin"),
            ({"csrf": "é"}, "same-origin"),
            ({"csrf": csrf_of(other.get(page))}, "same-origin"),
            ({"csrf": csrf_of(visitor.get(page))}, "same-site"),
        ]:
            answer = visitor.post(path, data=form | {"key": key}, headers={"Sec-Fetch-Site": site})
            assert (answer.status_code, "This form has expired" in answer.text) == (403, True), rule
    assert console.operator.get("/audit").json() == trail


@pytest.mark.parametrize("holder", [("participant", "rival"), ("reader", None)])
def test_no_page_shows_a_rivals_offer(console, routes, holder):
    console.post("/participants", {"id": "rival"})
    visitor = console.visitor(*holder)
    for rule, method, path in routes:
        # A reader may see every statement, and so every right.
        if method == "GET" and not (holder[0] == "reader" and "/statements/" in path):
            assert f"{SECRET:.2f}" not in (text := visitor.get(path).text) and str(SECRET) not in text, rule
