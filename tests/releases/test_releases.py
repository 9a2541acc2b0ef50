"""What each release stored still opens, verifies, hashes and answers the same, and its interface stands."""

import csv
import gzip
import io
import json
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

import gridclear
from gridclear.app.api.application import create_app
from gridclear.app.formats.case_workbook import read_case_workbook
from gridclear.app.settings import Settings
from gridclear.app.store.access import ADMINISTRATOR
from gridclear.app.store.solving.clearings import changed_rules, list_clearings
from gridclear.app.store.sql.database import Database
from gridclear.app.store.sql.paging import Window
from tests.releases.interface import describe
from tests.releases.record import answer, cleared, ok
from tests.stack import Stack

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json.gz"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def unpacked(file):
    return gzip.decompress(file.read_bytes())


def differences(then, now, at=""):
    """Where `now` fails to hold `then`. An object may gain fields, and a CSV table columns at its end."""
    if isinstance(then, dict) and isinstance(now, dict):
        for name, value in then.items():
            yield from differences(value, now.get(name, "<absent>"), f"{at} > {name}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for k, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{at} > {k}")
    elif isinstance(then, str) and isinstance(now, str) and "format=csv" in at and "\n" in then:
        old, new = (list(csv.reader(io.StringIO(text))) for text in (then, now))
        yield from differences(old, [row[: len(old[0])] for row in new], at)
    elif then != now:
        yield f"{at}: was {then!r:.200}, is {now!r:.200}"


def broken_promises(then, now):
    """Lines that are gone, and new demands on what was there. A new route may require what it likes."""
    offered = set(then["offered"])
    demands = set(now["required"]) - set(then["required"])
    return sorted(offered - set(now["offered"])) + sorted(
        f"{line} is now required" for line in demands if line.rpartition(" > ")[0] in offered
    )


def test_the_comparisons_notice_a_loss_and_allow_a_gain():
    assert RELEASES
    assert not list(differences({"a": [{"b": 1}]}, {"a": [{"b": 1, "c": 2}], "d": 3}))
    assert all(list(differences({"a": [1]}, now)) for now in ({}, {"a": [2]}, {"a": [1, 1]}))
    assert not list(differences("a,b\n1,2\n", "a,b,c\n1,2,3\n", "format=csv"))
    assert list(differences("a,b\n1,2\n", "c,a,b\n3,1,2\n", "format=csv"))
    then = {"offered": ["f", "f > x"], "required": []}
    assert broken_promises(then, {"offered": ["f"], "required": []}) == ["f > x"]
    assert broken_promises(then, then | {"required": ["f > y", "g > y"]}) == ["f > y is now required"]


@each_release
def test_its_routes_parameters_flags_and_python_names_stand(release, tmp_path):
    now = describe(create_app(Settings(data_dir=tmp_path)).openapi())
    assert broken_promises(json.loads(unpacked(release / "interface.json.gz")), now) == []


@pytest.mark.parametrize(
    "case_file",
    [file for release in RELEASES for file in sorted(release.glob("files/*.case.json"))],
    ids=lambda file: f"{file.parent.parent.name}-{file.name}",
)
def test_its_files_open_whole_hash_the_same_and_verify(case_file, tmp_path):
    stored = unpacked(case_file.with_name(case_file.name.replace(".case.json", ".result.json.gz")))
    (tmp_path / "result.json").write_bytes(stored)
    case, result = gridclear.read_case(case_file), gridclear.read_result(tmp_path / "result.json")
    assert list(differences(json.loads(stored), result.model_dump(mode="json"))) == []
    assert case.digest() == json.loads(stored)["case_hash"]
    assert gridclear.verify(case, result) == []


@each_release
def test_its_workbook_holds_the_same_case(release):
    stored = json.loads(unpacked(release / "files/every-kind.result.json.gz"))
    assert (
        read_case_workbook((release / "files/every-kind.xlsx").read_bytes()).digest() == stored["case_hash"]
    )


def restored(release, database, tmp_path, request):
    """The URL of a copy of the release's database."""
    if database == "sqlite":
        (tmp_path / "old.db").write_bytes(unpacked(release / "sqlite.db.gz"))
        return f"sqlite:///{tmp_path}/old.db"
    url = request.getfixturevalue("postgres_url")
    lines = unpacked(release / "postgresql.sql.gz").decode().splitlines()
    with psycopg.connect(url.replace("+psycopg", "")) as connection:
        # Lines that begin with a backslash are for psql alone.
        connection.execute("\n".join(line for line in lines if not line.startswith("\\")))
    return url


@each_release
@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_its_database_answers_the_same_and_carries_on(release, database, tmp_path, request):
    then = json.loads(unpacked(release / f"{database}.answers.json.gz"))
    url = restored(release, database, tmp_path, request)
    with Stack(tmp_path, database_url=url) as stack:
        stack.run("migrate")
        stack.serve()
        clients = {role: stack.client(key) for role, key in then["keys"].items()}
        now = {
            role: {path: answer(clients[role], path) for path in paths}
            for role, paths in then["answers"].items()
        }
        assert list(differences(then["answers"], now)) == []

        operator, last = clients["operator"], then["answers"]["reader"]["/v1/statements"]["body"]
        stored = ok(operator.get("/v1/markets/twice/clearings"))["items"]
        for clearing in stored:
            case, result = (
                operator.get(f"/v1/clearings/{clearing['id']}/{part}") for part in ("case", "result")
            )
            case = gridclear.Case.model_validate_json(case.content)
            assert gridclear.verify(case, gridclear.Result.model_validate_json(result.content)) == []

        with closing(Database(url)) as opened, opened.read() as tx:
            first, second = list_clearings(tx, ADMINISTRATOR, "twice", Window()).items
            assert changed_rules(tx, ADMINISTRATOR, first) == {}
            assert changed_rules(tx, ADMINISTRATOR, second) == {"bus_budget": 0.5, "scheme": "traditional"}

        again = operator.post("/v1/markets", json=then["opened"], headers={"Idempotency-Key": "open it"})
        assert ok(again)["id"] == "open"
        third = cleared(operator, "twice", bus_budget=0.8)
        published = ok(operator.post(f"/v1/clearings/{third}/publish", json={"replaces": stored[-1]["id"]}))
        news = ok(operator.get("/v1/statements", params={"after": last["next"]}))["items"]
        assert (published["version"], news[0]["sequence"]) == (3, last["next"] + 1)
