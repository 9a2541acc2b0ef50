"""Seeing, editing and withdrawing one submission."""

from pathlib import Path
from urllib.parse import urlencode

import pytest

from gridclear.app.market.case import Case
from gridclear.app.market.parsing import parse
from tests.console.reading import charts_of, form_of, rows_of, text_of
from tests.markets import item, load, thermal, tiny

G1 = "/console/markets/m/submission?collection=offers&id=G1"


def current(console, path="offers/G1"):
    return console.operator.get(f"/markets/m/{path}").json()


@pytest.fixture
def genco(console):
    console.load()
    return console.visitor("participant", "owner-G1")


def test_the_form_of_every_kind_of_item_sent_back_as_it_is_changes_nothing(console):
    case = parse(Case, load(Path(__file__).parents[1] / "cases/every-kind.json"))
    console.load(case)
    for one in (*case.offers, *case.bids, *case.uncertainties, *case.ftrs):
        holder = ("operator",) if one.collection == "ftrs" else ("participant", one.participant)
        visitor = console.visitor(*holder)
        path = f"/console/markets/m/submission?{urlencode({'collection': one.collection, 'id': one.id})}"
        assert "No figure differs" in visitor.submit(path, form_of(visitor.get(path), "Submit")).text, one.id
        stored = current(console, f"{one.collection}/{one.id}")
        assert (stored["revision"], stored["item"]) == (2, one.model_dump(mode="json"))


def test_a_preview_draws_the_new_curve_over_the_old_and_stores_nothing(console, genco):
    typed = {"segments[1].up_to_mw": "250", "segments[1].price": "30 35", "max_mw": "240"}
    page = genco.submit(G1, form_of(genco.get(G1), "Preview the changes") | typed)
    assert {
        one["name"]: list(zip(one["x"], one["y"], strict=True)) for one in charts_of(page)[0]["data"]
    } == {
        "Before this change": [(0, 20), (200, 20)],
        "Period 1": [(0, 20), (200, 20), (200, 30), (240, 30)],
        "Period 2": [(0, 20), (200, 20), (200, 35), (240, 35)],
    }
    assert ["max_mw", "all day", "none", "240"] in rows_of(page) and current(console)["revision"] == 1
    genco.submit(G1, form_of(page, "Submit"))
    assert current(console)["item"]["segments"][1] == {"up_to_mw": 250, "price": [30, 35]}
    assert "which no longer counts" in genco.get(f"{G1}&revision=1").text


def test_a_bids_curve_falls_from_its_fixed_demand(console):
    steps = [{"mw": 5, "price": 15}, {"mw": 10, "price": 40}]
    console.load(tiny([thermal("G", 20, 200)], [item("D", demand_mw=50, steps=steps)]))
    page = console.visitor("operator").get("/console/markets/m/submission?collection=bids&id=D")
    [curve] = charts_of(page)[0]["data"]
    assert (curve["x"], curve["y"]) == ([50, 60, 60, 65], [40, 40, 15, 15])


def test_a_fault_names_the_row_that_was_typed_in_even_after_an_empty_one(console, genco):
    typed = {"segments[2].up_to_mw": "250", "segments[2].price": "19"}
    page = genco.submit(G1, form_of(genco.get(G1), "Submit") | typed)
    assert (page.status_code, "segments[2].price : falls from 20" in text_of(page.text)) == (422, True)


def test_a_page_that_is_out_of_date_neither_overwrites_nor_withdraws(console, genco):
    page = genco.get(G1)
    genco.submit(G1, form_of(page, "Submit") | {"segments[0].price": "21"})
    for button in ("Submit", "Withdraw G1"):
        assert genco.submit(G1, form_of(page, button)).status_code == 409
    assert current(console)["item"]["segments"][0]["price"] == 21


def test_only_the_owner_edits_and_only_until_the_gate(console, genco):
    form = form_of(genco.get(G1), "Submit")
    del form["csrf"]
    rival, operator = console.visitor("participant", "owner-G2"), console.visitor("operator")
    for answer in (rival.get(G1), rival.get(f"{G1}&revision=1"), rival.submit(G1, form)):
        assert answer.status_code == 404
    assert operator.submit(G1, form).status_code == 403
    genco.submit(G1, form | {"id": "G2", "participant": "owner-G2", "bus": "b"})
    assert (current(console)["item"]["bus"], current(console, "offers/G2")["revision"]) == ("a", 1)
    console.post("/markets/m/close")
    assert genco.submit(G1, form | {"shown_revision": 2}).status_code == 409
    assert "<form class" not in genco.get(G1).text and "Withdraw" not in genco.get(G1).text
