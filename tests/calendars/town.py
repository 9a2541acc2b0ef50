"""A one-bus market to work out by arithmetic, on a calendar.

The $20 unit gives up to 80 MW and the $50 unit the rest. With both retailers' 100 MW the price is $50, and a
day of 24 hours costs 24 × (80 × 20 + 20 × 50) = $62,400.
"""

from collections import Counter
from decimal import Decimal
from threading import Event
from types import SimpleNamespace

import sqlalchemy as sa

from gridclear.app.settings import Settings
from gridclear.app.store.sql import tables
from gridclear.worker.sweeper import Sweeper
from tests.markets import item, thermal
from tests.store.congested import work
from tests.system.operations import ok

ITEMS = {
    "base": thermal("base", 20, 80),
    "peak": thermal("peak", 50, 200),
    "east": item("east", demand_mw=70),
    "west": item("west", demand_mw=30),
}
CALENDAR = {
    "id": "c",
    "network": "n",
    "time_zone": "America/Chicago",
    "gate_time": "10:00",
    "rules": {"gap": 0},
}
DAY_1, DAY_2, DAY_3 = "2099-06-01", "2099-06-02", "2099-06-03"


def collection_of(submission):
    return "offers" if "kind" in submission else "bids"


def refused(answer, status=422):
    assert answer.status_code == status, answer.text
    return answer.json()["detail"]


class Town:
    def __init__(self, service):
        self.service, self.operator, self.post, self.owners = service, service.operator, service.post, {}
        self.post("/networks", {"id": "n", "network": {"buses": [{"id": "a"}]}})
        for submission in ITEMS.values():
            self.register(submission)

    def register(self, submission, **more):
        name, owner = submission["id"], submission["participant"]
        if name not in self.owners:
            self.post("/participants", {"id": owner})
            self.owners[name] = self.service.participant(owner)
        resource = {"network": "n", "id": name, "participant": owner, "bus": "a"}
        self.post("/resources", resource | {"kind": submission.get("kind", "demand")} | more)

    def calendar(self, *changed, without=(), **terms):
        """With a standing submission for each resource."""
        self.post("/calendars", CALENDAR | {"first_date": DAY_1, "auto_publish": True} | terms)
        for name, submission in (ITEMS | {one["id"]: one for one in changed}).items():
            if name not in without:
                ok(self.stand(submission))

    def stand(self, submission, **dates):
        path = f"/calendars/c/{collection_of(submission)}/{submission['id']}"
        return self.owners[submission["id"]].put(path, json=submission, params=dates)

    def submit(self, market, submission):
        path = f"/markets/{market}/{collection_of(submission)}/{submission['id']}"
        return self.owners[submission["id"]].put(path, json=submission)

    def get(self, path, **query):
        return ok(self.operator.get(path, params=query))

    def open(self, day):
        return self.post(f"/calendars/c/days/{day}")["id"]

    def run(self, day, *own):
        """Open a day, submit to it, close its gate early, and let the worker do the rest."""
        market = self.open(day)
        for submission in own:
            ok(self.submit(market, submission))
        self.post(f"/markets/{market}/close")
        self.turn()
        return market

    def sweep(self):
        runner = SimpleNamespace(stopping=Event())
        assert Sweeper(Settings(), self.service.database, runner, lambda _: None).sweep()
        with self.service.database.read() as tx:
            return list(tx.scalars(sa.select(tables.jobs.c.id).where(tables.jobs.c.state == "queued")))

    def turn(self):
        """Do a worker's part until there is nothing left to do."""
        while queued := self.sweep():
            for job in queued:
                work(self.service.database, job)

    def day(self, day):
        [found] = self.get("/calendars/c/days", **{"from": day, "to": day})["items"]
        return found

    def clearing(self, market):
        return self.get(f"/markets/{market}/clearings")["items"][-1]

    def frozen(self, market, name):
        """An item as the market's latest clearing took it, or None."""
        case = self.get(f"/clearings/{self.clearing(market)['id']}/case")
        return next((one for one in case["offers"] + case["bids"] if one["id"] == name), None)

    def paid(self):
        """What a billing system that follows the feed has paid to each participant."""
        paid = Counter()
        for head in self.get("/statements")["items"]:
            paid[head["participant"]] += Decimal(head["difference"])
        return dict(paid)
