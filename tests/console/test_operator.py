"""The pages of markets and clearings."""

import html
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from typing import get_args

import pytest

from gridclear.app.api import examples
from gridclear.app.console.routes.clearings import PHASES
from gridclear.app.console.routes.markets import MARKETS_A_PAGE
from gridclear.app.market.options import Phase, Progress
from gridclear.app.store.solving import jobs
from tests.console.conftest import csrf_of
from tests.markets import item, line, thermal, tiny

both_databases = pytest.mark.parametrize("console", ["sqlite", "postgresql"], indirect=True)


def words(page):
    assert page.status_code == 200, page.text
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.text)).split())


def open_market(console, **fields):
    console.post("/networks", {"id": "two-bus", "network": examples.NETWORK})
    return console.post("/markets", examples.MARKET | fields)["id"]


@both_databases
def test_those_yet_to_submit_are_named_to_the_operator_and_to_no_rival(console):
    console.load()
    operator = console.visitor("operator")
    assert "All submitted" in words(operator.get("/console"))
    console.operator.delete("/markets/m/offers/G2").raise_for_status()

    assert "owner-G2" in words(operator.get("/console"))
    assert "Yet to submit: owner-G2." in words(operator.get("/console/markets/m/close"))
    shown = words(operator.get("/console/markets/m"))
    assert "2 of 3 participants" in shown and "owner-G2 0 of 1 G2" in shown
    assert "0 of 1 G2" in words(console.visitor("participant", "owner-G2").get("/console/markets/m"))
    for other in console.visitor("participant", "owner-G1"), console.visitor("reader"):
        assert "G2" not in words(other.get("/console")) + words(other.get("/console/markets/m"))


def test_the_time_to_the_gate_is_shown_and_a_name_stays_text(console):
    gate = datetime.now(UTC) + timedelta(days=2, hours=3, minutes=30)
    market = open_market(console, gate_closes_at=gate.isoformat(), name="<i>Day</i>")
    visitor = console.visitor("reader")
    for path in "/console", f"/console/markets/{market}":
        shown = words(visitor.get(path))
        assert "Closes in 2 d 3 h" in shown and "<i>Day</i>" in shown


@both_databases
def test_markets_are_listed_newest_first_a_page_at_a_time_and_can_be_searched(console):
    visitor = console.visitor("reader")
    assert "There is no market yet" in words(visitor.get("/console"))
    open_market(console, id="oldest", name="100% Wind")
    newer = [console.post("/markets", examples.MARKET | {"id": f"m{n}"})["id"] for n in range(MARKETS_A_PAGE)]

    def listed(**query):
        return re.findall(
            r'"name"><a href="/console/markets/(\w+)"', visitor.get("/console", params=query).text
        )

    assert listed() == newer[::-1]
    assert listed(page=2) == listed(search="%") == listed(search="wIND") == ["oldest"]


@pytest.mark.parametrize(
    "holder", [("operator", None), ("participant", "owner-G1"), ("reader", None)], ids=lambda one: one[0]
)
def test_every_link_on_a_markets_page_leads_to_a_page_that_the_role_may_see(console, holder):
    console.load(market="open")
    console.load()
    console.publish()
    visitor = console.visitor(*holder)
    pages = "".join(visitor.get(f"/console/markets/{market}").text for market in ("open", "m"))
    links = set(re.findall(r'href="(/[^"]*)"', pages))
    assert "/console/markets/m/prices" in links
    assert dict.fromkeys(links, 200) == {link: visitor.get(link).status_code for link in links}


@both_databases
def test_a_double_click_does_nothing_twice(console):
    console.load()
    visitor = console.visitor("operator")
    token = csrf_of(visitor.get("/console"))

    def click_twice(path, **form):
        with ThreadPoolExecutor() as pool:
            pages = list(pool.map(lambda _: visitor.post(path, data={"csrf": token, **form}), range(2)))
        assert [page.status_code for page in pages] == [200, 200] and pages[0].url == pages[1].url
        return pages[0].url.path

    click_twice("/console/markets/m/close")
    first = click_twice("/console/markets/m/clearings", after="none", time_limit_seconds="")
    click_twice(f"{first}/cancel")
    click_twice(f"/console/clearings/{console.clear()}/publish", version=1)
    actions = [event["action"] for event in console.operator.get("/audit").json()["items"]]
    assert actions[-5:] == [
        "market.close",
        "clearing.start",
        "clearing.cancel",
        "clearing.start",
        "clearing.publish",
    ]


def test_publishing_asks_first_and_replaces_only_the_version_that_it_named(console):
    console.load()
    visitor, page = (
        console.visitor("operator"),
        f"/console/clearings/{console.clear(line_limits=False)}/publish",
    )
    assert "The gate is still open" in words(visitor.get(page))
    assert visitor.submit(page, {"version": 1}).status_code == 409
    console.post("/markets/m/close")
    # Without line limits, the $20 unit gives 100 MW for two hours.
    asked = words(visitor.get(page))
    assert "$4,000.00" in asked and "line_limits is false" in asked and "Publish version 1" in asked

    console.publish()
    assert visitor.submit(page, {"version": 1}).status_code == 409
    assert "This replaces version 1" in words(visitor.get(page))
    assert "Version 2, published" in words(visitor.submit(page, {"version": 2}))


def test_a_clearing_shows_its_progress_and_then_why_it_failed(console):
    console.load()
    visitor = console.visitor("operator")
    refused = visitor.submit("/console/markets/m/clearings", {"time_limit_seconds": "-1"})
    assert (refused.status_code, "time_limit_seconds" in refused.text) == (422, True)
    queued = visitor.submit("/console/markets/m/clearings", {"time_limit_seconds": "90"})
    assert "Waiting for a worker" in words(queued) and "time limit 1 min 30 s" in words(queued)

    lease = jobs.claim(console.database, *console.woken, lease_seconds=60)
    progress = Progress(phase="dive", round=7, lower_bound=1234.5, upper_bound=None, seconds=3)
    jobs.renew(console.database, lease, lease_seconds=60, progress=progress)
    running = visitor.get(queued.url)
    assert re.search(r"Phase Dive .* Round 7 .* \$1,234.50 .* No robust schedule yet", words(running))

    jobs.fail(console.database, lease, "The solver held <b>too much</b> memory.")
    failed = visitor.get(queued.url)
    assert "failed after 1 attempt. The solver held <b>too much</b> memory." in words(failed)
    assert "data-refresh" in running.text and "data-refresh" not in failed.text


def test_every_phase_has_words():
    assert set(PHASES) == set(get_args(Phase))


def test_an_infeasible_clearing_names_the_shortage_and_the_line_in_local_time(console):
    # 100 MW is wanted behind a 60 MW line.
    day = {"start": "2030-01-01T05:00:00Z", "time_zone": "America/New_York", "periods": 2}
    bid = item("D", "b", demand_mw=[50, 100])
    console.load(tiny([thermal("G", 20, 200)], [bid], buses="ab", lines=[line("L", "ab", 60)], **day))
    shown = words(console.visitor("operator").get(f"/console/clearings/{console.clear()}"))
    assert "The market cannot be served." in shown and "Publish" not in shown
    assert "2 · 01:00 EST b Demand not met 40.000" in shown
    assert "2 · 01:00 EST L 60.0" in shown
