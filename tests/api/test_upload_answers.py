"""An upload says what it read and what that changes, and an update changes only what it gives."""

import pytest

from gridclear.app.api import examples
from gridclear.app.web import uploading
from tests.api.surface import OPEN
from tests.api.test_uploads import UPLOADS, history, register

OFFER = """id,min_mw,min_load_cost,startup_cost,ramp_up_mw_per_hour,mw 1,price 1,mw 2,price 2,mw 3,price 3
G1,100,1500,180,50,150,14,220,15,250,30"""
PRICES = "id,segment,up_to_mw,price\nG1,1,150,14.39\nG1,2,220,15.16"


def send(client, content, path=UPLOADS, **params):
    answer = client.post(path, content=content, params=params)
    assert answer.status_code == 200, answer.text
    return answer.json()["items"][0]


def changes(receipt):
    return {one["field"]: (one["before"], one["after"], one["reset"]) for one in receipt["changes"]}


def test_a_dry_run_of_prices_alone_lists_every_field_that_it_would_reset(either):
    acme = register(either)
    first = send(acme, OFFER)
    assert (first["replaces"], first["changes"], first["figures"]["min_mw"]) == (None, [], 100)
    tried = send(acme, PRICES, dry_run=True)
    assert tried["figures"] == {
        "segment_1_up_to_mw": 150,
        "segment_1_price": 14.39,
        "segment_2_up_to_mw": 220,
        "segment_2_price": 15.16,
    }
    assert changes(tried) == {
        "min_mw": (100, 0, True),
        "min_load_cost": (1500, 0, True),
        "segment_1_price": (14, 14.39, False),
        "segment_2_price": (15, 15.16, False),
        "segment_3_up_to_mw": (250, None, True),
        "segment_3_price": (30, None, True),
        "startup_cost": (180, 0, True),
        "ramp_up_mw_per_hour": (50, None, True),
    }
    assert (tried["replaces"], len(history(either))) == (1, 1)
    assert "`ramp_up_mw_per_hour`, and so resets them" in tried["notes"][0]
    assert send(acme, PRICES)["changes"] == tried["changes"]


def test_an_update_changes_only_the_columns_and_periods_given(service):
    acme = register(service)
    send(acme, OFFER)
    updated = send(acme, PRICES, mode="update")
    assert changes(updated) == {"segment_1_price": (14, 14.39, False), "segment_2_price": (15, 15.16, False)}
    assert updated["notes"] == ["Of its `segments`, the file leaves 3 unchanged."]
    [change] = send(acme, "id,period,min_mw\nG1,2,90", mode="update")["changes"]
    assert (change["periods"], change["after"]) == ([2], [100, 90] + [100] * 22)
    offer = history(service)[-1]["item"]
    assert (offer["startup_cost"], [one["price"] for one in offer["segments"]]) == (180, [14.39, 15.16, 30])
    refused = acme.post(UPLOADS, content="id,price 1\nG1,16", params={"mode": "update"})
    assert refused.json()["errors"][0]["field"] == "segment_2_price"


def test_an_update_with_fewer_segments_replaces_those_that_it_spans(service):
    acme = register(service)
    send(acme, OFFER.replace("220,15,250", "180,15,220"))
    updated = send(acme, PRICES, mode="update")
    assert (changes(updated)["segment_3_price"], updated["notes"]) == ((30, None, False), [])
    assert (updated["figures"]["segment_2_up_to_mw"], updated["figures"]["min_load_cost"]) == (220, 1500)


def test_an_update_may_change_the_form_of_a_bound_and_says_where_nothing_stood(service):
    acme = register(service)
    assert "no current submission" in send(acme, "id,bound_mw\nU1,8", mode="update")["notes"][0]
    assert send(acme, "id,up_mw\nU1,9", mode="update")["figures"] == {"up_mw": 9, "down_mw": 8}
    assert send(acme, "id,bound_mw\nU1,7", mode="update")["figures"] == {"bound_mw": 7}
    same = "period,U1\n" + "".join(f"{t},7\n" for t in range(1, 25))
    assert send(acme, same)["changes"] == []


def test_a_standing_submission_is_updated_in_the_same_way(service):
    acme = register(service)
    service.post("/calendars", examples.CALENDAR | {"id": "c"})
    send(acme, OFFER, "/calendars/c/uploads")
    updated = send(acme, "id,startup_cost\nG1,200", "/calendars/c/uploads", mode="update")
    assert (changes(updated), updated["figures"]["min_mw"]) == ({"startup_cost": (180, 200, False)}, 100)
    hours = "Hour Ending,D1\n" + "".join(f"{t % 24}:00,{t}\n" for t in range(1, 25))
    assert send(acme, hours, "/calendars/c/uploads")["figures"] == {"demand_mw": list(range(1, 25))}
    assert "no date or zone" in acme.post("/calendars/c/uploads", content=hours.replace(":00", ":00Z")).text


@pytest.mark.parametrize(("mode", "status", "revisions"), [("update", 409, 2), ("replace", 200, 3)])
def test_an_update_never_undoes_a_change_that_came_while_it_was_read(
    service, monkeypatch, mode, status, revisions
):
    acme, read_items = register(service), uploading.read_items
    send(acme, OFFER)

    def overtaken(*arguments):
        offer = history(service)[0]["item"] | {"startup_cost": 999}
        acme.put(f"/markets/{OPEN}/offers/G1", json=offer).raise_for_status()
        return read_items(*arguments)

    monkeypatch.setattr(uploading, "read_items", overtaken)
    assert acme.post(UPLOADS, content=PRICES, params={"mode": mode}).status_code == status
    assert len(history(service)) == revisions
