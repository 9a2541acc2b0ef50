"""The town of the calendar tests, whose `east` bids 70 MW and may declare. Both UMPs are zero."""

from decimal import Decimal

from gridclear import Case, Result, verify
from tests.actuals.farm import CHARGES, SHEET, farm
from tests.calendars.town import Town, refused
from tests.client.live import Live
from tests.markets import item
from tests.system.operations import ok

RULES = {"gap": 0, "coverage": 0.5, "min_uncertainty_price": 2}
DAYS = "2099-06-01", "2099-06-02"
#: East is 1 to 24 MW over its bid. Half of 20 such errors lie within 15 MW, if the latest 20 are taken.
READINGS = [{"id": "east", "actual_mw": list(range(71, 95))}, {"id": "west", "actual_mw": [30] * 24}]


def opened(service):
    town = Town(service)
    town.register(item("east"), kind="uncertainty")
    town.calendar(rules=RULES)
    ok(town.owners["east"].put("/calendars/c/uncertainties/east", json=item("east", bound_mw=0)))
    return town


def put(client, market, *readings):
    return client.put(f"/markets/{market}/actuals", json={"actuals": readings})


def test_reconciling_goes_through_the_feed_and_the_invoice_and_verifies(either):
    town = opened(either)
    market, meter = town.run(DAYS[0]), either.client(either.post("/keys", {"role": "meter"})["secret"])
    assert "no actuals" in refused(town.operator.post(f"/markets/{market}/reconcile"), 409)
    [missing] = ok(put(meter, market, READINGS[0]))["missing"]
    assert (missing["id"], len(missing["periods"])) == ("west", 24)
    energy = town.paid()["owner-east"]
    assert town.post(f"/markets/{market}/reconcile")["missing"] == [missing]
    assert town.paid()["owner-east"] - energy == -300 * 4
    assert "already" in refused(town.operator.post(f"/markets/{market}/reconcile"), 409)

    correction = {"id": "east", "period": 24, "actual_mw": 70}
    assert [ok(put(meter, market, correction))["changed"] for _ in range(2)] == [["east"], []]
    assert town.post(f"/markets/{market}/reconcile")["actuals_revision"] == 2
    assert town.paid()["owner-east"] - energy == -276 * 4
    kept = town.get(f"/markets/{market}/actuals/revisions")["items"]
    assert [one["actual_mw"][-2:] for one in kept] == [[93, 94], [93, 70]]

    # The next day still finds the states that this one ended in.
    town.run(DAYS[1])
    assert town.day(DAYS[1])["state"] == "published"
    assert sum(town.paid().values()) == 0
    for participant, paid in town.paid().items():
        assert Decimal(town.get(f"/calendars/c/invoices/{participant}")["total"]) == paid
    case = Case.model_validate(town.get(f"/clearings/{town.clearing(market)['id']}/case"))
    result = Result.model_validate(town.get(f"/markets/{market}/result"))
    assert result.actuals.bids["east"][-1] == 70 and verify(case, result) == []

    town.post(f"/markets/{market}/void", {"reason": "Wrong"})
    assert town.get("/scorecards/owner-east")["days"] == []
    assert any("reconciled again" in one for one in either.publish(market)["warnings"])


def test_staying_out_is_charged_and_being_excluded_is_not(service):
    town = opened(service)
    town.register(item("mill", demand_mw=0))
    market = town.open(DAYS[0])
    assert "still open" in refused(put(town.operator, market, *READINGS), 409)
    town.post(f"/markets/{market}/exclusions", {"collection": "bids", "id": "east", "reason": "In kW"})
    service.publish(market)
    receipt = ok(put(town.operator, market, *READINGS, {"id": "mill", "period": 3, "actual_mw": 5}))
    assert [(one["id"], len(one["periods"])) for one in receipt["missing"]] == [("mill", 23)]
    assert town.post(f"/markets/{market}/reconcile")["missing"] == receipt["missing"]
    assert (town.paid()["owner-mill"], town.paid()["owner-east"]) == (-5 * 4, 0)


def test_the_suggestion_uploads_as_it_is_and_the_scorecard_prices_it(either):
    town = opened(either)
    east, first = town.owners["east"], town.run(DAYS[0])
    ok(put(town.operator, first, *READINGS))
    town.post(f"/markets/{first}/reconcile")
    assert "too little history" in ok(east.get(f"/markets/{first}/suggested-declarations"))["warnings"][0]

    second = town.open(DAYS[1])
    sheet = east.get(f"/markets/{second}/suggested-declarations?format=csv").content
    ok(east.post(f"/markets/{second}/uploads", content=sheet))
    assert ok(east.get(f"/markets/{second}/uncertainties/east"))["item"]["up_mw"] == [15] * 24
    assert town.operator.get(f"/markets/{second}/suggested-declarations").status_code == 403
    either.publish(second)
    ok(put(town.operator, second, *READINGS))
    town.post(f"/markets/{second}/reconcile")

    card = ok(east.get("/scorecards/owner-east"))
    assert card["coverage"] == {"periods": 48, "within_up": 15, "within_down": 48}
    # On the second day: 15 MW for 24 hours at $2, and 1 + … + 9 MWh beyond at $4.
    assert (card["declarations_paid"], card["excess_paid"]) == ("720.00", f"{1200 + 180}.00")
    assert [day["suggested_cost"] for day in card["days"]] == ["900.00", None]
    assert card["suggested_cost"] == card["paid_on_suggested_days"] == "900.00"
    assert town.owners["west"].get("/scorecards/owner-east").status_code == 403


def test_a_bad_sheet_stores_nothing_and_an_unpublished_market_goes_with_its_readings(service):
    assert "declare zero" in service.load(farm(rules={"min_uncertainty_price": 0}))["warnings"][0]
    service.post("/markets/m/close")
    answer = service.operator.put("/markets/m/actuals", content=SHEET + "gas,1,5\n")
    assert (answer.status_code, answer.json()["errors"][0]["row"]) == (422, 6)
    assert ok(service.operator.get("/markets/m/actuals"))["revision"] == 0
    ok(service.operator.put("/markets/m/actuals", content=SHEET))
    assert "only a published" in refused(service.operator.post("/markets/m/reconcile"), 409)
    ok(service.operator.delete("/markets/m"))


def test_the_client_uploads_reconciles_and_scores(tmp_path):
    with Live(tmp_path) as live:
        operator = live.operator
        operator.import_case(farm(), id="m")
        operator.close_gate("m")
        operator.publish(operator.wait(operator.start_clearing("m").id).id)
        assert len(operator.put_actuals("m", [{"id": "wind", "actual_mw": [25, 57]}]).missing) == 1
        assert operator.put_actuals("m", SHEET.encode()).changed == ["town"]
        assert operator.reconcile("m").version == 2
        wind = live.client(live.key_of("owner-wind"))
        assert [one.id for one in wind.actuals("m").items] == ["wind"]
        charged = sum(amount for (owner, *_), amount in CHARGES.items() if owner == "owner-wind")
        assert (
            wind.statement("m", "owner-wind").difference
            == -wind.scorecard("owner-wind").excess_paid
            == charged
        )
        assert "too little history" in wind.suggested_declarations("m").warnings[0]
