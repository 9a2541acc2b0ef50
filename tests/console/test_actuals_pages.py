from tests.actuals.farm import SHEET, farm

HERE = "/console/markets/m"


def test_the_operator_uploads_and_reconciles_and_a_participant_sees_its_own(console):
    console.load(farm())
    console.publish()
    operator, wind = console.visitor("operator"), console.visitor("participant", "owner-wind")

    def upload(text):
        return operator.submit(f"{HERE}/actuals", files={"file": ("meters.csv", text)})

    refused = upload(SHEET + "gas,1,5")
    assert refused.status_code == 422 and "is not a bid or a renewable" in refused.text
    assert "period 2" in upload(SHEET.removesuffix("town,2,149\n")).text
    assert "Missing readings" not in upload(SHEET).text
    assert "m has readings that are not reconciled" in operator.get("/console").text
    assert operator.submit(f"{HERE}/reconcile", {"revision": 1}).status_code == 409
    assert "version 2" in operator.submit(f"{HERE}/reconcile", {"revision": 2}).text
    assert "not reconciled" not in operator.get("/console").text

    own = wind.get(f"{HERE}/actuals").text
    assert "57.000" in own and "153.000" not in own
    assert "Excess up" in wind.get(f"{HERE}/statements/owner-wind").text
    assert "$360.00" in wind.get("/console/scorecard").text
    assert wind.get("/console/scorecard?participant=owner-town").status_code == 403
    assert 'href="suggested-declarations"' in wind.get(f"{HERE}/upload").text
    assert "too little history" in wind.get(f"{HERE}/suggested-declarations").text
