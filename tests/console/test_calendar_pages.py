import re

import pytest

from tests.calendars.town import DAY_1, DAY_2, ITEMS, Town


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
    assert "There is none yet" in east.submit(f"{path}/withdraw", {"collection": "bids", "item": "east"}).text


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
