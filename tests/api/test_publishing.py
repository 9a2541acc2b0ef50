import csv
import io
from decimal import Decimal
from urllib.parse import quote

from gridclear.app.formats.json_files import read_case
from tests.markets import SIX_BUS, item, thermal, tiny


def table(answer):
    assert answer.headers["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))


def refusal(service, clearing, **body):
    answer = service.operator.post(f"/clearings/{clearing}/publish", json=body)
    assert answer.status_code == 409
    return answer.json()["detail"]


def test_the_papers_amounts_reach_the_statements(either):
    either.load(read_case(SIX_BUS))
    either.publish()
    reader = either.reader()
    prices = reader.get("/markets/m/prices?period=21").json()["items"]
    assert [round(row["lmp"], 2) for row in prices] == [14.97, 32.64, 34.40, 43.71, 41.94, 35.26]
    lines = reader.get("/markets/m/statements/wind-1").json()["entries"]
    paid = sum(Decimal(line["amount"]) for line in lines if line["period"] == 21)
    assert abs(paid + Decimal("1013.43")) <= Decimal("0.05")
    assert sum(Decimal(head["total"]) for head in reader.get("/statements").json()["items"]) == 0


def test_a_worker_is_woken_after_the_commit_and_may_fail_to_be(service):
    service.load()
    states = []

    def wake(job_id):
        states.append(service.operator.get(f"/clearings/{job_id}").json()["state"])
        raise ConnectionError("no broker")

    service.app.state.wake = wake
    assert service.operator.post("/markets/m/clearings").status_code == 202
    assert states == ["queued"]


def test_only_a_clearing_of_the_closed_markets_final_submissions_is_published(either):
    either.load()
    early = either.clear()
    assert "still open" in refusal(either, early)
    either.participant("owner-G1").put("/markets/m/offers/G1", json=thermal("G1", 25, 200)).raise_for_status()
    final = either.clear()
    either.post("/markets/m/close")
    assert "have changed" in refusal(either, early)
    assert either.operator.get(f"/clearings/{early}/case").json()["offers"][0]["segments"][0]["price"] == 20
    assert "queued" in refusal(either, either.post("/markets/m/clearings")["id"])
    assert either.post(f"/clearings/{final}/publish")["version"] == 1
    assert "published already" in refusal(either, final, replaces=final)
    assert either.operator.post(f"/clearings/{final}/cancel").status_code == 409


def test_an_infeasible_clearing_is_not_published(service):
    service.load(tiny([thermal("G", 20, 50)], [item("D", demand_mw=80)]))
    service.post("/markets/m/close")
    clearing = service.clear()
    assert service.operator.get(f"/clearings/{clearing}").json()["summary"]["status"] == "infeasible"
    assert "infeasible" in refusal(service, clearing)


def test_nothing_of_a_result_is_seen_before_it_is_published(service):
    service.load()
    service.post("/markets/m/close")
    service.clear()
    owner = service.participant("owner-G1")
    for path in ("prices", "prices?format=csv", "awards", "statements/owner-G1"):
        assert owner.get(f"/markets/m/{path}").status_code == 404
    assert owner.get("/statements").json() == {"items": [], "next": 0}


def test_a_participant_sees_its_own_awards_and_statements_alone(either):
    either.load()
    either.publish()
    owner = either.participant("owner-G1")
    awards = owner.get("/markets/m/awards").json()["items"]
    assert [(row["item"], row["mw"], row["committed"]) for row in awards] == [("G1", 60, True)] * 2
    assert [row["item"] for row in table(owner.get("/markets/m/awards?format=csv"))] == ["G1"] * 2
    assert owner.get("/markets/m/awards?item=G2").json()["items"] == []
    for path in (
        "awards?participant=owner-G2",
        "statements/owner-G2",
        "statements/operator",
        "statements/none",
    ):
        assert owner.get(f"/markets/m/{path}").status_code == 403
    assert [head["total"] for head in owner.get("/statements").json()["items"]] == ["2400.00"]


def test_publishing_again_issues_new_versions_that_show_the_difference(either):
    either.load()
    first, reader = either.publish(), either.reader()
    before = reader.get("/markets/m/statements/owner-G2").json()
    feed = reader.get("/statements").json()
    page = reader.get("/markets/m/prices?limit=3").json()
    assert first["clearing"] in refusal(either, either.clear())
    either.publish(replaces=first["clearing"], line_limits=False)

    news = reader.get("/statements", params={"after": feed["next"]}).json()["items"]
    assert {head["participant"]: (head["total"], head["difference"]) for head in news} == {
        "operator": ("0.00", "-3600.00"),
        "owner-D": ("-4000.00", "6000.00"),
        "owner-G1": ("4000.00", "1600.00"),
        "owner-G2": ("0.00", "-4000.00"),
    }
    for head in feed["items"] + news:
        url = f"/markets/m/statements/{head['participant']}?version={head['version']}"
        lines = reader.get(url).json()["entries"]
        assert sum(Decimal(line["amount"]) for line in lines) == Decimal(head["total"])
        assert sum(Decimal(line["difference"]) for line in lines) == Decimal(head["difference"])
    assert reader.get("/markets/m/statements/owner-G2?version=1").json() == before
    assert [row["lmp"] for row in reader.get("/markets/m/prices?bus=b").json()["items"]] == [20, 20]
    rest = reader.get("/markets/m/prices", params={"after": page["next"]}).json()
    assert (rest["version"], [row["lmp"] for row in rest["items"]]) == (1, [50])


def test_prices_carry_each_periods_start_in_both_formats(either):
    either.load()
    either.publish()
    expected = [("2030-01-01T05:00:00Z", 50), ("2030-01-01T06:00:00Z", 50)]
    rows = either.operator.get("/markets/m/prices?bus=b").json()["items"]
    assert [(row["period_start"], row["lmp"]) for row in rows] == expected
    rows = table(either.operator.get("/markets/m/prices?bus=b", headers={"Accept": "text/csv"}))
    assert [(row["period_start_utc"], float(row["lmp_usd_per_mwh"])) for row in rows] == expected


def test_csv_is_the_whole_table_and_keeps_names_as_text(either):
    name = '=HYPERLINK("a/b")\\N'
    either.load(tiny([thermal("G", 20, 50)], [item("-D", demand_mw=10, participant=name)], periods=600))
    either.publish()
    assert len(table(either.operator.get("/markets/m/awards?format=csv"))) == 2 * 600
    row = table(either.operator.get(f"/markets/m/statements/{quote(name, safe='')}?format=csv"))[0]
    assert (row["participant"], row["item"], row["amount_usd"]) == (f"'{name}", "'-D", "-200.00")
