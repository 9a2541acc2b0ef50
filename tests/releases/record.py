"""Has the installed release write what users would keep: `python -m tests.releases.record NEW_FOLDER`.

It needs PostgreSQL and `pg_dump`. A folder is recorded once, from the released commit, and never changed.
"""

import gzip
import json
import shutil
import sqlite3
import subprocess
import sys
import uuid
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
from sqlalchemy import make_url

from tests.conftest import POSTGRES_SERVER
from tests.markets import ROOT, load
from tests.releases.interface import describe
from tests.stack import Stack, wait_until

CASES = ROOT / "tests/cases"
EVERY_KIND = CASES / "every-kind.json"


def ok(response):
    assert response.is_success, response.text
    return response.json()


def cleared(operator, market, **rules):
    clearing = ok(operator.post(f"/v1/markets/{market}/clearings", json={"rules": rules}))["id"]
    wait_until(lambda: ok(operator.get(f"/v1/clearings/{clearing}"))["state"] == "succeeded", "a result")
    return clearing


def answer(client, path):
    response = client.get(path)
    is_json = "json" in response.headers["content-type"]
    return {"status": response.status_code, "body": response.json() if is_json else response.text}


def _record_files(stack, folder):
    folder.mkdir(parents=True)
    for source in CASES.glob("*.json"):
        if "network" in load(source):
            case = shutil.copy(source, folder / f"{source.stem}.case.json")
            result = stack.folder / "result.json"
            assert stack.run("clear", case, "-o", result, check=False).returncode in (0, 3)
            _pack(folder / f"{source.stem}.result.json.gz", result.read_bytes())
    stack.run("convert", EVERY_KIND, "-o", folder / "every-kind.xlsx")


def _run_markets(stack):
    """One market published twice, a study of it, and one that is still open. Returns keys and paths."""
    keys = {"operator": stack.operator_key()}
    operator, case = stack.client(keys["operator"]), load(EVERY_KIND)
    network = ok(operator.post("/v1/markets/import?id=twice", json=case))["network"]
    keys["reader"] = ok(operator.post("/v1/keys", json={"role": "reader"}))["secret"]
    new_key = {"role": "participant", "participant": "Ørsund Kraft"}
    keys["participant"] = ok(operator.post("/v1/keys", json=new_key))["secret"]
    ok(operator.post("/v1/markets/twice/close"))
    first, second = (
        cleared(operator, "twice"),
        cleared(operator, "twice", bus_budget=0.5, scheme="traditional"),
    )
    ok(operator.post(f"/v1/clearings/{first}/publish"))
    ok(operator.post(f"/v1/clearings/{second}/publish", json={"replaces": first}))

    variants = [{"name": "base"}, {"name": "no battery", "remove": {"offers": ["battery"]}}]
    plan = {"market": "twice", "variants": variants, "detail": {"periods": [2], "whole_day": True}}
    study = ok(operator.post("/v1/studies", json=plan))["id"]
    wait_until(lambda: ok(operator.get(f"/v1/studies/{study}"))["state"] == "finished", "the study")

    day = {"id": "open", "network": network, "delivery_date": "2098-03-30", "time_zone": "Europe/Oslo"}
    ok(operator.post("/v1/markets", json=day, headers={"Idempotency-Key": "open it"}))
    member = stack.client(keys["participant"])
    wind = {"kind": "renewable", "id": "wind", "participant": "Ørsund Kraft", "bus": "north"}
    ok(member.put("/v1/markets/open/offers/wind", json=wind | {"forecast_mw": 20}))
    ok(member.delete("/v1/markets/open/offers/wind"))
    ok(member.put("/v1/markets/open/offers/wind", json=wind | {"forecast_mw": 25}))

    tables = [
        "prices",
        "awards",
        "flows",
        "statements/Ørsund Kraft",
        "statements/retailer",
        "statements/operator",
    ]
    listings = ["offers", "bids", "uncertainties", "ftrs", "revisions", "clearings", "offers/wind"]
    paths = ["participants", "keys", "networks", f"networks/{network}", "resources", "markets", "statements"]
    paths += ["audit", "studies", "markets/twice", "markets/open/template?format=csv&collection=offers"]
    paths += [f"markets/{market}/{name}" for market in ("twice", "open") for name in listings]
    paths += [
        f"markets/twice/{name}{query}" for name in tables for query in ("", "?version=1", "?format=csv")
    ]
    paths += [f"clearings/{one}{part}" for one in (first, second) for part in ("", "/case", "/result")]
    paths += [f"studies/{study}{part}" for part in ("", "/table", "/table?format=csv", "/variants/2/result")]
    return keys, [f"/v1/{path}" for path in paths], day


def _record_service(stack, file):
    stack.run("migrate")
    service = stack.serve()
    keys, paths, day = _run_markets(stack)
    clients = {role: stack.client(key) for role, key in keys.items()}
    answers = {role: {path: answer(client, path) for path in paths} for role, client in clients.items()}
    _pack(file, json.dumps({"keys": keys, "opened": day, "answers": answers}).encode())
    openapi = ok(clients["reader"].get("/openapi.json"))
    service.stop()
    return openapi


def _pack(file, content):
    file.write_bytes(gzip.compress(content, mtime=0))


def record(folder, scratch):
    with Stack(scratch) as stack:
        _record_files(stack, folder / "files")
        openapi = _record_service(stack, folder / "sqlite.answers.json.gz")
    _pack(folder / "interface.json.gz", json.dumps(describe(openapi), indent=0).encode())
    with closing(sqlite3.connect(scratch / "gridclear-data/gridclear.db")) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    _pack(folder / "sqlite.db.gz", (scratch / "gridclear-data/gridclear.db").read_bytes())

    name = f"gridclear_record_{uuid.uuid4().hex}"
    url = make_url(POSTGRES_SERVER).set(database=name).render_as_string(False)
    with psycopg.connect(POSTGRES_SERVER, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            with Stack(scratch, database_url=url) as stack:
                _record_service(stack, folder / "postgresql.answers.json.gz")
            dump = subprocess.check_output(["pg_dump", "--inserts", "--no-owner", "--no-privileges", url])
            _pack(folder / "postgresql.sql.gz", dump)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        record(Path(sys.argv[1]).resolve(), Path(temporary))
