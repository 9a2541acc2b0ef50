from tests.console.reading import form_of, rows_of
from tests.markets import item, line, thermal, tiny


def test_the_operator_mends_a_requirement_and_a_line_and_the_owner_alone_sees_its_products(console):
    offers = [thermal("cheap", 10, 200, products={"<b>": {"price": 2}}), thermal("dear", 30, 200, "b")]
    product = {"id": "<b>", "direction": "up", "requirement_mw": 10}
    console.load(
        tiny(
            offers, [item("town", "b", demand_mw=60)], 1, "ab", [line("L", "ab")], reserve_products=[product]
        )
    )
    operator, here = console.visitor("operator"), "/console/markets/m"
    operator.submit(f"{here}/products", {"product": "<b>", "requirement_mw": "13", "reason": "Storm"})
    page = operator.submit(f"{here}/network-changes", {"id": "L", "in_service": "no", "reason": "Tower"})
    assert "Changed the rating or service of L" in page.text and "Set the reserve products" in page.text
    assert "&lt;b&gt; (13.0 MW)" in operator.get(f"{here}/mend").text
    console.publish()

    owner, rival = (console.visitor("participant", f"owner-{name}") for name in ("cheap", "dear"))
    assert "&lt;b&gt;: 2.00 to 2.00" in rival.get(f"{here}/prices").text
    assert "&lt;b&gt;: 13.00 to 13.00" in owner.get(f"{here}/awards").text
    assert "Reserve product: &lt;b&gt;" in owner.get(f"{here}/statements").text
    assert "&lt;b&gt;" not in rival.get(f"{here}/awards").text
    download = f"{here}/awards?table=products&format=csv"
    assert "cheap" in owner.get(download).text and "cheap" not in rival.get(download).text


def test_a_product_is_added_by_period_taken_into_a_calendar_changed_and_dropped(console):
    console.load(tiny([thermal("G", 10, 200)], [item("D", demand_mw=60)], 24, "ab", [line("L", "ab")]))
    operator, hourly = console.visitor("operator"), [10.0 + hour for hour in range(24)]
    new = {"id": "spin", "direction": "up", "buses": "a\r\nb", "reason": "Storm"}
    for mistake in ("1 2 3", "1,500"):
        assert (
            operator.submit("/console/markets/m/products", new | {"requirement_mw": mistake}).status_code
            == 422
        )
    operator.submit("/console/markets/m/products", new | {"requirement_mw": "\t".join(map(str, hourly))})

    terms = form_of(operator.get("/console/calendars?like=m"), "Create the calendar")
    operator.submit("/console/calendars", terms | {"id": "c", "time_zone": "UTC", "first_date": "2099-06-01"})
    form = form_of(operator.get("/console/calendars/c/terms"), "Change the product")
    operator.submit("/console/calendars/c/products", form | {"shortage_price": "850"})
    calendar = console.operator.get("/calendars/c").json()
    expected = {"requirement_mw": hourly, "buses": ["a", "b"], "shortage_price": 850}
    assert expected.items() <= calendar["reserve_products"][0].items()
    assert calendar["rules"]["price_cap"] == 10_000
    operator.submit("/console/calendars/c/products", form | {"action": "drop"})
    assert console.operator.get("/calendars/c").json()["reserve_products"] == []


def test_the_operator_changes_an_open_markets_rules_and_a_trader_sees_what_changed(console):
    console.load()
    operator, here = console.visitor("operator"), "/console/markets/m"
    form = form_of(operator.get(f"{here}/mend"), "Change the rules")
    operator.submit(f"{here}/rules", form | {"reserve_shortage_price": "700", "reason": "<i>Storm"})
    page = console.visitor("participant", "owner-D").get(here)
    assert rows_of(page)[-1][1:] == ["Changed the rules: reserve_shortage_price to 700", "<i>Storm"]
    console.post("/markets/m/close")
    assert "Change the rules" not in operator.get(f"{here}/mend").text
