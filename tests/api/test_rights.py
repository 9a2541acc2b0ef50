from gridclear.app.market.rights import rights_faults
from tests.markets import item, line, thermal, tiny


def right(name, mw, ends="ab"):
    return {"id": name, "participant": "owner-G", "source_bus": ends[0], "sink_bus": ends[1], "mw": mw}


def market(*rights):
    lines = [line("tie", "ab", 60)]
    return tiny([thermal("G", 10, 99)], [item("D", demand_mw=5)], buses="abc", lines=lines, ftrs=list(rights))


def standing(service):
    return {
        found["id"]: found["item"]["mw"] for found in service.operator.get("/markets/m/ftrs").json()["items"]
    }


def test_a_right_that_overloads_a_line_with_the_others_is_refused_by_line_and_excess(either):
    either.load(market(right("F1", 50)))
    refused = either.operator.put("/markets/m/ftrs/F2", json=right("F2", 12.5))
    assert refused.status_code == 422
    assert "overload line tie by 2.500 MW" in refused.json()["detail"]
    assert standing(either) == {"F1": 50}
    assert either.operator.put("/markets/m/ftrs/F2", json=right("F2", 10)).is_success


def test_a_counterflow_that_others_need_cannot_be_withdrawn(service):
    service.load(market())
    service.post("/markets/m/submissions", {"ftrs": [right("F1", 80), right("back", 20, "ba")]})
    assert service.operator.delete("/markets/m/ftrs/back").status_code == 422
    assert standing(service) == {"F1": 80, "back": 20}


def test_an_import_is_refused_if_no_line_joins_a_rights_ends(service):
    refused = service.operator.post(
        "/markets/import", json=market(right("F", 1, "ac")).model_dump(mode="json")
    )
    assert "no line in service joins the ends of right F" in refused.json()["detail"]
    assert service.operator.get("/markets").json()["items"] == []


def test_rights_are_tested_with_no_lock_held_and_again_if_another_came_between(either, monkeypatch):
    either.load(market())
    firm, between = either.participant("owner-D"), []

    def meanwhile(grid, rights):
        if not between:
            between.append(firm.put("/markets/m/bids/D", json=item("D", demand_mw=6)).status_code)
            between.append(either.operator.put("/markets/m/ftrs/F2", json=right("F2", 40)).status_code)
        return rights_faults(grid, rights)

    monkeypatch.setattr("gridclear.app.store.bidding.rights.rights_faults", meanwhile)
    refused = either.operator.put("/markets/m/ftrs/F1", json=right("F1", 40))
    assert between == [200, 201]
    assert "overload line tie by 20.000 MW" in refused.json()["detail"]
    assert standing(either) == {"F2": 40}
    assert len(either.operator.get("/markets/m/revisions?collection=ftrs").json()["items"]) == 1
