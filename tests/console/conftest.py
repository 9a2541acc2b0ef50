"""The console in this process for most checks, and as a real service with a browser for the journeys."""

import re
import shutil
from dataclasses import dataclass

import pytest
from fastapi.testclient import TestClient

from gridclear.app.cli.demo_market import run_market
from gridclear.app.client.calls import Client
from gridclear.app.server.application import create_app
from tests.api import conftest as api
from tests.stack import PATIENCE_SECONDS, Stack


def csrf_of(page):
    return re.search(r'name="csrf" value="(\w+)"', page.text)[1]


class Visitor(TestClient):
    """A browser without JavaScript."""

    def sign_in(self, key, **fields):
        form = {"key": key, "csrf": csrf_of(self.get("/console/sign-in")), **fields}
        return self.post("/console/sign-in", data=form, follow_redirects=False)

    def submit(self, path, fields=None, **options):
        """Post a form with the session's token."""
        return self.post(path, data={"csrf": csrf_of(self.get("/console")), **(fields or {})}, **options)


class Console(api.Service):
    """The API's test service, with the console on top."""

    create_app = staticmethod(create_app)

    def key(self, role, participant=None):
        return self.post("/keys", {"role": role, "participant": participant})["secret"]

    def visitor(self, role=None, participant=None, url="http://testserver"):
        """Signed in with a new key of this role, or with no role not signed in."""
        visitor = Visitor(self.app, url)
        if role is not None:
            assert visitor.sign_in(self.key(role, participant)).status_code == 303
        return visitor


@pytest.fixture
def console_settings():
    """A test replaces these with `parametrize`."""
    return {}


@pytest.fixture
def console(request, tmp_path, console_settings):
    """On SQLite, unless it is indirectly parametrized with "postgresql"."""
    on_postgres = getattr(request, "param", None) == "postgresql"
    url = request.getfixturevalue("postgres_url") if on_postgres else f"sqlite:///{tmp_path}/test.db"
    console = Console(url, **console_settings)
    yield console
    console.database.close()


@dataclass(frozen=True)
class Site:
    url: str
    keys: dict
    """By holder: "operator", "reader", and each participant of six-bus, such as "genco-1"."""
    operator: object
    """An HTTP client with the operator's key, for paths such as "/v1/markets"."""
    market: str
    clearing: str


@pytest.fixture(scope="session")
def site(tmp_path_factory, _no_outside_settings):
    """`gridclear serve`, with the demo's six-bus market cleared and published."""
    with Stack(tmp_path_factory.mktemp("site")) as stack:
        key = stack.operator_key()
        stack.serve()
        with Client(stack.url, key) as client:
            market, keys = run_market(client)
        operator = stack.client(key)
        [clearing] = operator.get(f"/v1/markets/{market}/clearings").json()["items"]
        yield Site(stack.url, {"operator": key} | keys, operator, market, clearing["id"])


@pytest.fixture(scope="module")
def browser():
    """One for each module, because Playwright's event loop would get in the way of later tests."""
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("no chromium on PATH; install Debian's, as .ci/run does")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_SECONDS * 1000 / 3)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        yield browser


@pytest.fixture
def new_page(browser, site):
    """Opens pages. An error in their log, a breach of the policy or a request elsewhere fails the test."""
    contexts, faults = [], []

    def refuse(route):
        faults.append(f"a request left the service: {route.request.url}")
        route.abort()

    def heard(message, page):
        # Chromium logs a page's or a form's own 4xx status, which the test sees for itself.
        refused = "status of 4" in message.text and message.location["url"] in page.documents
        if message.type == "error" and not refused:
            faults.append(f"{message.text} ({message.location['url']})")

    def is_page_or_form(sent):
        return sent.is_navigation_request() or sent.method == "POST"

    def open_page():
        contexts.append(browser.new_context(base_url=site.url, viewport={"width": 1280, "height": 800}))
        contexts[-1].route(re.compile(f"^(?!{re.escape(site.url)}/)"), refuse)
        page = contexts[-1].new_page()
        page.documents = set()
        page.on("request", lambda sent: is_page_or_form(sent) and page.documents.add(sent.url))
        page.on("console", lambda message: heard(message, page))
        page.on("pageerror", lambda error: faults.append(str(error)))
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture
def signed_in(new_page):
    """Takes a key, and gives a page at the list of markets. Its `goto` takes paths."""

    def sign_in(key):
        page = new_page()
        page.goto("/console")
        page.get_by_label("Your key").fill(key)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("button", name="Sign out").wait_for()
        return page

    return sign_in
