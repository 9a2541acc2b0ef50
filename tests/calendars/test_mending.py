from datetime import UTC, datetime

import pytest
import sqlalchemy as sa

from gridclear.app.store.sql import tables
from tests.calendars.town import DAY_1, DAY_2, DAY_3, refused
from tests.markets import item
from tests.system.operations import ok


def test_an_exclusion_outdates_clearings_holds_the_day_and_ends_with_a_new_revision(town):
    town.calendar(auto_publish=False)
    market = town.run(DAY_1)
    stale, west = town.clearing(market)["id"], {"collection": "bids", "id": "west", "reason": "A slip"}
    town.post(f"/markets/{market}/exclusions", west)
    assert "already" in refused(town.operator.post(f"/markets/{market}/exclusions", json=west), 409)
    assert "Exclusions" in refused(town.operator.post(f"/clearings/{stale}/publish"), 409)
    town.turn()
    assert town.clearing(market)["summary"]["cost"] == 24 * 70 * 20
    own, rival = (ok(town.owners[name].get(f"/markets/{market}/readiness")) for name in ("west", "east"))
    assert (own["excluded"][0]["reason"], own["supply_meets_demand"]) == ("A slip", None)
    assert "west" not in str(rival)
    assert ok(town.service.reader().get(f"/markets/{market}/amendments"))["items"] == []

    town.post(f"/markets/{market}/reopen", {"reason": "To mend it"})
    town.run(DAY_1, item("west", demand_mw=20))
    assert town.frozen(market, "west")["demand_mw"] == 20


def test_an_exclusion_holds_until_the_content_changes(either_town):
    town = either_town
    town.calendar()
    market = town.open(DAY_1)
    town.post(f"/markets/{market}/exclusions", {"collection": "bids", "id": "west", "reason": "A slip"})

    def excluded():
        return [one["id"] for one in town.get(f"/markets/{market}/readiness")["excluded"]]

    ok(town.stand(item("west", demand_mw=30)))
    assert excluded() == ["west"]
    for demand_mw, expected in ((30, ["west"]), ([30] * 24, ["west"]), (20, []), (30, ["west"])):
        ok(town.submit(market, item("west", demand_mw=demand_mw)))
        assert excluded() == expected
    town.run(DAY_1)
    assert town.frozen(market, "west") is None


def test_a_day_held_for_warnings_goes_on_once_their_cause_has_gone(either_town):
    town = either_town
    town.calendar(without=["west"])
    town.run(DAY_1)
    town.run(DAY_2)
    assert [town.day(day)["held"] for day in (DAY_1, DAY_2)] == ["warnings", "previous_day_unpublished"]
    ended = town.operator.delete("/resources/demand/west", params={"network": "n"})
    assert ended.is_success, ended.text
    town.turn()
    assert [town.day(day)["state"] for day in (DAY_1, DAY_2)] == ["published", "published"]


def test_the_gate_moves_only_forward_of_now_and_nothing_is_mended_once_published(town):
    town.calendar()
    path, later = (
        f"/markets/{town.open(DAY_1)}",
        {"gate_closes_at": "2099-05-31T20:00:00Z", "reason": "Outage"},
    )
    assert town.post(f"{path}/gate", later)["gate_closes_at"] == later["gate_closes_at"]
    assert "has passed" in refused(
        town.operator.post(f"{path}/gate", json=later | {"gate_closes_at": "2020-01-01T00:00:00Z"})
    )
    assert "move it" in refused(town.operator.post(f"{path}/reopen", json=later), 409)
    town.run(DAY_1)
    for route, body in [
        ("gate", later),
        ("reopen", later),
        ("exclusions", {"collection": "bids", "id": "west", "reason": "x"}),
        ("states", {"id": "base", "initial_hours": -1, "reason": "x"}),
    ]:
        assert "void it first" in refused(town.operator.post(f"{path}/{route}", json=body), 409)


def counts(town):
    names = "jobs", "frozen_cases", "results", "prices", "awards", "entries", "revisions", "variants"
    with town.service.database.read() as tx:
        return [tx.scalar(sa.select(sa.func.count()).select_from(getattr(tables, name))) for name in names]


def test_what_was_never_published_goes_without_a_trace_and_the_rest_cannot(either_town):
    town, delete = either_town, either_town.operator.delete
    town.calendar()
    published = town.run(DAY_1)
    before = counts(town)
    trial = town.service.clear(published)
    market = town.open(DAY_2)
    town.post(f"/markets/{market}/gate", {"gate_closes_at": None, "reason": "Later"})
    study = town.post("/studies", {"market": market, "variants": [{"name": "base"}]})["id"]
    town.post(f"/markets/{market}/clearings")
    for path in (f"/markets/{market}", f"/studies/{study}"):
        assert "cancel it first" in refused(delete(path), 409)
    town.turn()
    for path in (f"/clearings/{trial}", f"/markets/{market}", f"/studies/{study}"):
        ok(delete(path))
        assert town.operator.get(path).status_code == 404
    assert counts(town) == before

    town.post(f"/markets/{published}/void", {"reason": "Even so"})
    for path in (f"/markets/{published}", f"/clearings/{town.clearing(published)['id']}"):
        assert "on the record" in refused(delete(path), 409)


def test_pruning_takes_old_trials_and_spares_what_is_published_or_awaited(either_town):
    town = either_town
    town.calendar(auto_publish=False)
    first, second = town.open(DAY_1), town.open(DAY_2)
    trials = [town.service.clear(first), town.service.clear(second)]
    town.service.publish(first)
    town.run(DAY_2)
    trials.append(town.service.clear(town.open(DAY_3)))
    assert town.post("/clearings/prune", {"older_than_days": 1})["clearings"] == []
    assert town.post("/clearings/prune", {"older_than_days": 0, "dry_run": True})["clearings"] == trials
    assert town.post("/clearings/prune", {"older_than_days": 0})["clearings"] == trials
    assert counts(town)[0] == 2


def test_a_key_shows_its_last_use_and_stops_when_it_expires(either):
    assert "has passed" in refused(
        either.operator.post("/keys", json={"role": "reader", "expires_at": "2020-01-01T00:00:00Z"})
    )
    key = either.post("/keys", {"role": "reader", "expires_at": "2099-01-01T00:00:00Z"})
    reader = either.client(key["secret"])

    def last_use():
        return ok(either.operator.get("/keys"))["items"][-1]["last_used_at"]

    assert last_use() is None
    with either.database.write() as tx:
        # A writer that holds the row must not hold up a read.
        tx.execute(tables.keys.update().where(tables.keys.c.id == key["id"]).values(label="busy"))
        ok(reader.get("/markets"))
    ok(reader.get("/markets"))
    assert datetime.fromisoformat(last_use()) > datetime.fromisoformat(key["created_at"])
    with either.database.write() as tx:
        tx.execute(tables.keys.update().values(expires_at=datetime.now(UTC)))
    assert "expired" in refused(reader.get("/markets"), 401)


def test_the_database_refuses_to_rewrite_a_calendars_record(either_town):
    town = either_town
    town.calendar()
    town.post(f"/markets/{town.run(DAY_1)}/void", {"reason": "Kept"})
    unpublished = tables.revisions.c.market == town.open(DAY_2)
    kept = tables.standing, tables.end_states, tables.amendments
    rewrites = [table.update().values(dict(table.c.items())) for table in kept]
    rewrites += [table.delete() for table in kept]
    for statement in (*rewrites, tables.revisions.update().where(unpublished).values(key_id="x")):
        with pytest.raises(sa.exc.IntegrityError, match="on the record"), town.service.database.write() as tx:
            tx.execute(statement)
