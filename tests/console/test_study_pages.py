from gridclear.app.market.options import Progress
from gridclear.app.store.solving import jobs
from gridclear.app.store.sql import tables
from tests.api.test_studies import OF_CASE, finished
from tests.console.reading import charts_of, rows_of, series_of, text_of
from tests.markets import SIX_BUS, load
from tests.store.congested import work


def test_a_study_compares_its_variants_and_an_infeasible_one_keeps_its_place(console):
    operator = console.visitor("operator")
    assert "no studies yet" in operator.get("/console/studies").text
    path = finished(console, OF_CASE)
    console.post("/studies", OF_CASE | {"name": "<i>later"})
    listed = rows_of(operator.get("/console/studies"))[1:]
    assert [row[:2] for row in listed] == [["<i>later", "queued"], ["loads", "finished"]]
    page = operator.get(f"/console{path}")
    _, _, half, huge, *_ = rows_of(page)
    assert half == ["half", "optimal", "$2,000.00", "0.000%", "−$4,400.00", "−$4,400.00 to −$4,400.00"]
    assert huge == ["huge", "infeasible", console.operator.get(f"{path}/table").json()["rows"][2]["cause"]]
    assert series_of(page)["Cost"] == [6400, 2000, None]
    assert charts_of(page)[0]["data"][0]["x"] == ["base", "half", "huge\n(infeasible)"]
    assert "within the gaps" not in page.text and "data-refresh" not in page.text
    for form, route in {"json": "table", "csv": "table?format=csv", "text": "report"}.items():
        expected = console.operator.get(f"{path}/{route}").content
        assert operator.get(f"/console{path}?format={form}").content == expected


def test_a_difference_within_the_gaps_is_flagged(console):
    path = finished(console, OF_CASE)
    first = tables.variants.c.position == 1
    with console.database.write() as tx:
        figures = tx.execute(tables.variants.select().where(first)).one().figures
        tx.execute(tables.variants.update().where(first).values(figures=figures | {"lower_bound": 1500.0}))
    half = rows_of(console.visitor("operator").get(f"/console{path}"))[2]
    assert half[4:] == ["within the gaps −$4,400.00", "−$4,400.00 to $500.00"]


def test_a_running_study_shows_its_progress_and_can_be_cancelled(console):
    path = f"/console/studies/{console.post('/studies', OF_CASE)['id']}"
    work(console.database, console.woken[0])
    lease = jobs.claim(console.database, console.woken[1], lease_seconds=60)
    progress = Progress(phase="commitment", round=3, lower_bound=1900, upper_bound=None, seconds=7)
    jobs.renew(console.database, lease, lease_seconds=60, progress=progress)
    operator = console.visitor("operator")
    page = operator.get(path)
    assert "data-refresh" in page.text and "1 of 3 variants have ended" in text_of(page.text)
    assert rows_of(page)[2][2].startswith("Commitment, round 3, after 7 s. Lower bound $1,900.00")
    after = rows_of(operator.submit(f"{path}/cancel"))
    assert [row[1] for row in after[1:4]] == ["optimal", "cancelled", "cancelled"]


def test_the_charts_appear_when_the_study_ends_with_names_as_text(site, signed_in):
    page = signed_in(site.keys["operator"])
    variants = [{"name": "<b>full</b>"}, {"name": "none", "rules": {"bus_budget": 0}}]
    body = {"name": "Budgets", "case": load(SIX_BUS), "variants": variants}
    study = site.operator.post("/v1/studies", json=body).raise_for_status().json()
    page.goto(f"/console/studies/{study['id']}")
    ticks = page.get_by_role("img", name="Uncertainty payment and reserve credit").locator(".xtick")
    ticks.first.wait_for(timeout=60_000)
    assert ticks.all_text_contents() == ["<b>full</b>", "none"]
    # The paper's case, whose optimum is proven by another solver.
    assert "$89,798.26" in page.get_by_role("region", name="Cost by variant").inner_text()
