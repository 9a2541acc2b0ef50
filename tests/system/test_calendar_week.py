"""A calendar on PostgreSQL and Redis, with the API and two workers as real processes."""

import random
import time
from collections import Counter
from datetime import date
from itertools import groupby, pairwise

import psycopg
import pytest

from gridclear import Client
from tests.markets import item, thermal
from tests.stack import Stack, free_port, wait_until
from tests.system.deployment import QUICK

#: The clocks go back in Chicago on the fourth day. The gates have all passed, as after a long outage.
WEEK = [date(2025, 10, 30), date(2025, 10, 31), *(date(2025, 11, day) for day in range(1, 6))]
MIN_UP_HOURS = 5
OFFERS = [
    thermal("base", 20, 80),
    # It is needed from 22:00 alone, so its minimum up time runs past every midnight.
    thermal(
        "peak",
        50,
        200,
        min_mw=10,
        min_load_cost=500,
        startup_mw=200,
        shutdown_mw=200,
        min_up_hours=MIN_UP_HOURS,
        initial_hours=-9,
    ),
    item("store", kind="storage", capacity_mwh=4, initial_mwh=0, final_mwh=1, charge_mw=1, discharge_mw=1),
]
BID = item("town", demand_mw=[60] * 22 + [100] * 2)


class Deployment(Stack):
    def open(self, days):
        self.run("migrate")
        self.commands = [("serve", "--port", free_port()), ("worker",), ("worker",)]
        self.processes = [self.start(*command) for command in self.commands]
        key = self.operator_key()
        self.url = self.processes[0].wait_for(r"Serving on (http://\S+)")[1]
        self.http = self.client(key)
        operator = self.operator = self.enter_context(Client(self.url, key, attempts=12))
        operator.register_network("n", {"buses": [{"id": "a"}]})
        terms = {"time_zone": "America/Chicago", "gate_time": "10:00", "auto_publish": True, "paused": True}
        operator.create_calendar("c", network="n", first_date=days[0], last_date=days[-1], **terms)
        for one in (*OFFERS, BID):
            owner, kind = one["participant"], one.get("kind", "demand")
            operator.register_participant(owner)
            operator.register_resource("n", one["id"], kind=kind, participant=owner, bus="a")
            with Client(self.url, operator.issue_key("participant", participant=owner)) as member:
                member.submit_standing("c", **{"bids" if one is BID else "offers": [one]})
        self.reader = self.enter_context(Client(self.url, operator.issue_key("reader"), attempts=12))
        return self

    def kill(self, k):
        self.processes[k].destroy()
        self.processes[k] = self.start(*self.commands[k])

    def assert_billed_once(self, days):
        def all_published():
            return [day.state for day in self.reader.days("c")] == ["published"] * len(days)

        wait_until(all_published, "the last day", pause_seconds=0.3)
        events = self.http.get("/v1/audit").json()["items"]
        for action in ("market.open", "clearing.publish"):
            done = [(one["market"], one["key_id"]) for one in events if one["action"] == action]
            assert done == [(f"c-{day}", "calendar") for day in days]

        feed, paid = list(self.reader.feed()), Counter()
        assert [head.sequence for head in feed] == list(range(1, 5 * len(days) + 1))
        assert len({(head.delivery_date, head.participant) for head in feed}) == len(feed)
        for head in feed:
            paid[head.participant] += head.difference
        assert {name: self.reader.invoice("c", name).total for name in paid} == paid
        assert paid.total() == 0 > paid["owner-town"]


@pytest.fixture
def stack(tmp_path, postgres_url, redis_broker):
    with Deployment.on_servers(tmp_path, postgres_url, redis_broker, **QUICK) as stack:
        yield stack


def test_a_week_across_a_clock_change_runs_with_no_operator_call_after_set_up(stack):
    operator = stack.open(WEEK).operator
    operator.change_calendar("c", paused=False)
    stack.assert_billed_once(WEEK)

    days = operator.days("c")
    assert [day.periods for day in days] == [24, 24, 24, 25, 24, 24, 24]
    for before, day in pairwise(days):
        [clearing] = stack.http.get(f"/v1/markets/{day.id}/clearings").json()["items"]
        for offer in stack.http.get(f"/v1/clearings/{clearing['id']}/case").json()["offers"]:
            awards = operator.calendar_awards("c", item=offer["id"], to_date=before.delivery_date)
            if offer["kind"] == "storage":
                assert offer["initial_mwh"] == awards[-1].stored_mwh == 1
            else:
                hours = {"base": 24 + len(awards), "peak": 2}[offer["id"]]
                assert (offer["initial_hours"], offer["initial_mw"]) == (hours, awards[-1].mw)
    committed = [award.committed for award in operator.calendar_awards("c", item="peak")]
    assert [len(list(run)) for on, run in groupby(committed) if on] == [MIN_UP_HOURS] * 6 + [2]


def test_processes_killed_at_any_moment_neither_repeat_nor_skip_a_day(stack, postgres_url):
    days, seed = WEEK[2:5], random.randrange(2**32)
    print(f"seed {seed}")
    pick = random.Random(seed)
    stack.open(days)

    url = postgres_url.replace("+psycopg", "")
    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = %s::regclass AND database = %s"
    with psycopg.connect(url) as opening, psycopg.connect(url) as publishing:
        [own] = opening.execute("SELECT oid FROM pg_database WHERE datname = current_database()").fetchone()
        # Each lock stops a worker late in its step: with a day's market written, or with its statements.
        blockers = {"revisions": opening, "end_states": publishing}
        for table, blocker in blockers.items():
            blocker.execute(f"LOCK TABLE {table} IN SHARE MODE")
        stack.operator.change_calendar("c", paused=False)
        for table, blocker in blockers.items():
            wait_until(lambda: blocker.execute(waiting, [table, own]).fetchone(), f"a worker at {table}")  # noqa: B023
            stack.kill(1)
            stack.kill(2)
            blocker.rollback()

    for k in pick.sample([0, 1, 2], 3):
        time.sleep(pick.uniform(0.2, 3))
        stack.kill(k)
    stack.assert_billed_once(days)
