import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import sqlalchemy as sa

from tests.calendars.town import DAY_1, DAY_2, DAY_3, ITEMS, Town
from tests.console.reading import form_of, rows_of, series_of, text_of


@pytest.fixture
def town(console):
    return Town(console)


def test_the_operator_creates_changes_pauses_and_opens_a_calendar(console, town):
    operator = console.visitor("operator")
    form = {
        "network": "n",
        "gate_time": "09:30",
        "days_ahead": "3",
        "period_minutes": "30",
        "bus_budget": "1",
    }
    new = form | {
        "id": "c",
        "time_zone": "UTC",
        "first_date": DAY_1,
        "auto_publish": "on",
        "price_cap": "900",
    }
    assert "No day has opened yet" in operator.submit("/console/calendars", new).text
    assert (town.get("/calendars/c")["auto_publish"], town.get("/calendars/c")["rules"]["price_cap"]) == (
        True,
        900,
    )
    charging = {"coverage": 0.9, "min_uncertainty_price": 2}
    assert operator.submit("/console/calendars/c", form | {"days_ahead": "soon"}).status_code == 422
    operator.submit("/console/calendars/c", form | {"last_date": DAY_2} | charging)
    assert "Resume the calendar" in operator.submit("/console/calendars/c/pause", {"paused": "yes"}).text
    terms = town.get("/calendars/c")
    assert (terms["auto_publish"], terms["last_date"], terms["paused"]) == (False, DAY_2, True)
    assert charging.items() <= terms["rules"].items()
    assert "48 × 30 min" in operator.submit("/console/calendars/c/days", {"date": DAY_1}).text


def test_a_participant_uploads_and_withdraws_a_standing_submission(console, town):
    town.calendar(without=["east"])
    east, path = console.visitor("participant", "owner-east"), "/console/calendars/c"
    file = {"file": ("bids.csv", b"id,demand_mw\neast,65\n")}
    page = east.submit(
        f"{path}/standing", {"action": "submit", "from_date": "", "to_date": DAY_2}, files=file
    )
    assert "Accepted" in page.text and "west" not in page.text
    stored = town.get("/calendars/c/bids/east")
    assert (stored["item"]["demand_mw"], stored["to_date"]) == (65, DAY_2)
    own = f"{path}/submission?collection=bids&id=east"
    east.submit(own, form_of(east.get(own), "Submit") | {"demand_mw": "66"})
    stored = town.get("/calendars/c/bids/east")
    assert (stored["item"]["demand_mw"], stored["to_date"]) == (66, DAY_2)
    assert "east is withdrawn" in east.submit(own, form_of(east.get(own), "Withdraw east")).text
    assert "has no standing submission" in east.get(f"{path}/standing").text


def test_publishing_with_warnings_asks_first_and_asks_again_if_they_change(console, town):
    town.calendar(without=["west"])
    market, operator = town.run(DAY_1), console.visitor("operator")
    assert "There is no submission for west" in operator.get("/console/calendars/c").text
    path = f"/console/clearings/{town.clearing(market)['id']}/publish"

    def accepted():
        return {
            "version": 1,
            "accepted": re.search(r'name="accepted" value="(\w+)"', operator.get(path).text)[1],
        }

    seen = accepted()
    assert operator.submit(path, {"version": 1}).status_code == 409
    town.register(ITEMS["west"] | {"id": "north", "participant": "owner-north"})
    assert operator.submit(path, seen).status_code == 409
    assert "Published results" in operator.submit(path, accepted()).text


def test_the_operator_mends_and_voids_and_the_participant_reads_why(console, town):
    town.calendar()
    market, operator = town.run(DAY_1), console.visitor("operator")
    west, path, why = (
        console.visitor("participant", "owner-west"),
        f"/console/markets/{market}",
        {"reason": "<b>Storm"},
    )
    assert "−$36,000.00" in west.get("/console/calendars/c/invoice?from_date=").text
    assert operator.submit(f"{path}/void", why | {"market": "another"}).status_code == 422
    assert "nothing is due" in operator.submit(f"{path}/void", why | {"market": market}).text
    for page in (path, f"{path}/statements", "/console/calendars/c/invoice"):
        assert "&lt;b&gt;Storm" in west.get(page).text
    for page in ("prices", "awards"):
        assert "voided this market" in west.get(f"{path}/{page}").text

    operator.submit(f"{path}/reopen", why | {"gate_closes_at": "2099-05-31T12:00"})
    assert town.get(f"/markets/{market}")["gate_closes_at"] == "2099-05-31T17:00:00Z"
    operator.submit(f"{path}/exclusions", why | {"collection": "bids", "id": "west", "excluded": "yes"})
    operator.submit(f"{path}/states", why | {"id": "base", "initial_hours": "-2", "initial_mw": ""})
    assert "Off for 2.00 h" in operator.get(f"{path}/readiness").text
    own = west.get(f"{path}/readiness").text
    assert "The operator has excluded west" in own and "owner-base" not in own


def test_a_market_can_be_cleared_again_after_its_only_clearing_is_deleted_or_pruned(console, town):
    town.calendar()
    market, operator = town.open(DAY_1), console.visitor("operator")
    for _ in range(2):
        page = operator.submit(f"/console/markets/{market}/clearings")
        assert page.status_code == 200
        town.turn()
        assert "has not been cleared yet" in operator.submit(f"{page.url.path}/delete").text
    console.clear(market)
    for dry_run, said in (
        ("yes", "would be deleted: 1"),
        ("no", "Clearings deleted: 1"),
        ("no", "deleted: 0"),
    ):
        assert said in operator.submit("/console/upkeep", {"older_than_days": "0", "dry_run": dry_run}).text
    assert (
        "There is no market yet"
        in operator.submit(f"/console/markets/{market}/delete", {"market": market}).text
    )


def test_the_publish_page_warns_of_the_next_day_before_anything_is_published(console, town):
    town.calendar()
    first, operator = town.run(DAY_1), console.visitor("operator")
    town.run(DAY_2)
    console.post(f"/markets/{first}/void", {"reason": "Wrong demand"})
    console.post(f"/markets/{first}/reopen", {"reason": "Wrong demand"})
    town.submit(first, ITEMS["east"] | {"demand_mw": 60}).raise_for_status()
    console.post(f"/markets/{first}/close")
    path, trail = f"/console/clearings/{console.clear(first)}/publish", town.get("/audit")

    page = operator.get(path)
    assert f"{DAY_2} is published, and its initial states are now out of date" in page.text
    assert (town.get("/audit"), town.get(f"/markets/{first}")["state"]) == (trail, "void")
    assert operator.submit(path, form_of(page, "Publish version 3")).status_code == 409
    assert town.get(f"/markets/{first}")["state"] == "void"
    accepted = {"accepted": re.search(r'name="accepted" value="(\w+)"', page.text)[1]}
    assert "Published results" in operator.submit(path, form_of(page, "Publish version 3") | accepted).text


@pytest.mark.parametrize("console", ["sqlite", "postgresql"], indirect=True)
def test_the_publish_page_only_reads(console, town):
    town.calendar()
    first, operator = town.run(DAY_1), console.visitor("operator")
    town.run(DAY_2)
    console.post(f"/markets/{first}/void", {"reason": "A slip"})
    path, sent = f"/console/clearings/{console.clear(first)}/publish", []
    sa.event.listen(sa.Engine, "before_cursor_execute", hear := lambda *call: sent.append(call[2]))
    try:
        page = operator.get(path)
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", hear)

    # The day ends as it did before, so the next one is in step again once this is published.
    assert "There are no warnings" in page.text
    assert any("end_states" in one or "frozen_cases" in one for one in sent)
    assert [one for one in sent if re.match("INSERT|UPDATE|DELETE|BEGIN IMM|SELECT pg_advisory", one)] == []
    assert "Published results" in operator.submit(path, form_of(page, "Publish version 3")).text


@pytest.mark.parametrize("console", ["postgresql"], indirect=True)
def test_prices_and_invoices_are_seen_across_days_with_a_gap_for_a_void_one(console, town):
    town.calendar(auto_publish=False)
    for day, east_mw in ((DAY_1, 70), (DAY_2, 70), (DAY_3, 40)):
        market = town.run(day, ITEMS["east"] | {"demand_mw": east_mw})
        console.post(f"/clearings/{town.clearing(market)['id']}/publish", {})
    console.post(f"/markets/c-{DAY_2}/void", {"reason": "Storm"})
    west = console.visitor("participant", "owner-west")

    history = west.get("/console/calendars/c/history")
    assert series_of(history)["LMP"] == [*[50] * 25, None, *[20] * 25, None]
    assert [row[:3] for row in rows_of(history)[1:]] == [
        [f"Wed {DAY_3}", "20.00", "20.00"],
        [f"Mon {DAY_1}", "50.00", "50.00"],
    ]
    assert "There is no bus" in west.get("/console/calendars/c/history?bus=z").text
    invoice = west.get("/console/calendars/c/invoice")
    assert series_of(invoice)["Total"] == [-30 * 24 * 50, 0, -30 * 24 * 20]
    assert "owner-east" not in invoice.text
    everyone = rows_of(console.visitor("operator").get(f"/console/calendars/c/invoice?to_date={DAY_2}"))
    assert ["owner-west", "−$36,000.00"] in everyone and ["owner-east", "−$84,000.00"] in everyone


@pytest.mark.parametrize("console", ["sqlite", "postgresql"], indirect=True)
def test_the_first_page_says_whether_tomorrow_is_all_right(console, town):
    # A zone in which it is about noon, so that tomorrow stays tomorrow while the test runs.
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
    tomorrow = str(datetime.now(ZoneInfo(zone)).date() + timedelta(1))
    town.calendar(
        without=["west"], time_zone=zone, first_date=tomorrow, last_date=tomorrow, gate_time="23:00"
    )
    town.turn()
    market, operator = f"c-{tomorrow}", console.visitor("operator")

    def home(visitor=operator):
        return text_of(visitor.get("/console").text)

    assert "the next gate has warnings" in home() and "Yet to submit: owner-west." in home()
    assert re.search(rf"Next gate: {market} Closes in 1[01] h", home())
    assert "west" not in home(console.visitor("participant", "owner-east"))
    town.submit(market, ITEMS["west"] | {"demand_mw": 999}).raise_for_status()
    console.post(f"/markets/{market}/close")
    town.turn()
    assert "1 thing needs your decision" in home() and f"The clearing of {market} gave no prices" in home()
    assert "decision" not in home(console.visitor("reader"))
    console.post(f"/markets/{market}/exclusions", {"collection": "bids", "id": "west", "reason": "A slip"})
    town.turn()
    assert "waits for you to publish it. The operator has excluded west" in home()
    console.post(f"/clearings/{town.clearing(market)['id']}/publish", {})
    assert f"Tomorrow is all right. Tomorrow's market {market} is published." in home()
    console.post("/keys", {"role": "meter", "expires_at": f"{tomorrow}T23:59:00Z"})
    assert "A key of meter expires soon" in home()


def test_a_markets_submissions_are_copied_as_standing_ones_after_a_preview(console, town):
    town.calendar(without=["east"])
    hourly, path = [50.0 + hour for hour in range(24)], "/console/calendars/c/standing"
    town.submit(town.open(DAY_1), ITEMS["east"] | {"demand_mw": hourly}).raise_for_status()
    # The newer day has nothing of east's to copy, and west has only its standing submission in either.
    town.open(DAY_2)
    assert "Preview the copy" not in console.visitor("participant", "owner-west").get(path).text
    east = console.visitor("participant", "owner-east")
    preview = east.submit(path, form_of(east.get(path), "Preview the copy"))
    assert "west" not in preview.text and console.operator.get("/calendars/c/bids/east").status_code == 404
    east.submit(path, form_of(preview, "Submit this file"))
    assert town.get("/calendars/c/bids/east")["item"]["demand_mw"] == hourly
    console.load()
    assert east.submit(path, {"from_market": "m"}).status_code == 409
