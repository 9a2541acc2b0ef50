from tests.console.reading import form_of, rows_of, text_of

PAGE = "/console/markets/m/upload"


def send(visitor, content, action="submit", name="day.csv", **fields):
    form = {"action": action, "collection": "", "decimal": ""} | fields
    return visitor.submit(PAGE, form, files={"file": (name, content)})


def current(console, path="bids/D"):
    return console.operator.get(f"/markets/m/{path}").json()


def test_a_check_stores_nothing_and_a_submission_counts(console):
    console.load()
    retailer = console.visitor("participant", "owner-D")
    checked = send(retailer, b"id,demand_mw\nD,80\n", "check")
    assert "not submitted yet" in checked.text
    assert current(console)["revision"] == 1
    # Larger than a body may be without a key.
    accepted = send(retailer, b"id,demand_mw,notes\nD,80," + b"x" * 20_000, name="<i>.csv")
    assert "1 item from <i>.csv is submitted" in text_of(accepted.text)
    assert ["demand_mw", "all day", "100", "80"] in rows_of(accepted)
    assert current(console)["item"]["demand_mw"] == 80


def test_errors_are_listed_by_row_and_column_and_a_cell_stays_text(console):
    console.load()
    page = send(console.visitor("participant", "owner-D"), b"id,period,demand_mw\nD,1,90\nD,2,<b>ten</b>\n")
    assert page.status_code == 422
    assert ["3", "C", "demand_mw", "must be a number", "<b>ten</b>"] in rows_of(page)
    assert current(console)["revision"] == 1


def test_the_form_settles_an_ambiguous_decimal_mark(console):
    console.load()
    retailer, content = console.visitor("participant", "owner-D"), b"id;demand_mw\nD;1,234\n"
    assert send(retailer, content).status_code == 422
    assert send(retailer, content, decimal="comma").status_code == 200
    assert current(console)["item"]["demand_mw"] == 1.234


def test_a_missing_or_empty_file_is_refused_beside_the_form(console):
    console.load()
    retailer = console.visitor("participant", "owner-D")
    for page in (retailer.submit(PAGE), send(retailer, b"", name=""), send(retailer, b"")):
        assert page.status_code == 422
        assert "Nothing was submitted" in page.text and 'type="file"' in page.text


def test_a_closed_gate_is_said_plainly_and_takes_nothing(console):
    console.load()
    console.post("/markets/m/close")
    retailer = console.visitor("participant", "owner-D")
    form = retailer.get(PAGE).text
    assert "The gate closed at" in form and 'type="file"' not in form
    late = send(retailer, b"id,demand_mw\nD,80\n")
    assert (late.status_code, current(console)["revision"]) == (409, 1)
    assert "The gate closed before the file arrived" in late.text


def test_a_resource_without_a_submission_is_shown_as_such(console):
    console.load()
    console.operator.delete("/markets/m/bids/D").raise_for_status()
    page = console.visitor("participant", "owner-D").get(PAGE)
    assert rows_of(page)[1:] == [["D", "Bid", "b", "not submitted", "–"]]


def test_rights_are_the_operators_to_upload_and_nobody_uploads_for_a_rival(console):
    console.load()
    rights = b"id,participant,source_bus,sink_bus,mw\nF,owner-D,a,b,10\n"
    rival = console.visitor("participant", "owner-G1")
    assert send(rival, rights).status_code in (403, 422)
    assert send(rival, b"id,participant,bus,demand_mw\nD,owner-D,b,1\n").status_code == 422
    assert (current(console)["revision"], current(console, "ftrs/F")["status"]) == (1, 404)
    page = send(console.visitor("operator"), rights)
    assert ["F", "FTR", "owner-D", "a to b"] in [row[:4] for row in rows_of(page)]
    assert current(console, "ftrs/F")["item"]["mw"] == 10


def test_a_template_is_the_apis(console):
    console.load()
    path = "/markets/m/template?format=csv&collection=bids"
    got = console.visitor("participant", "owner-D").get(f"/console{path}")
    assert got.content == console.participant("owner-D").get(path).raise_for_status().content


def test_a_preview_shows_what_a_sheet_of_prices_would_reset_and_then_sends_that_very_file(console):
    console.load()
    genco = console.visitor("participant", "owner-G1")
    send(genco, b"id,up_to_mw,price,startup_cost\nG1,200,20,500\n")
    sheet = "id;period;up_to_mw;price\nG1;1;200;20\nG1;2;200;21,5\n".encode("utf-16")

    replacing = send(genco, sheet, "check")
    assert ["startup_cost reset, as the file leaves it out", "all day", "500", "0"] in rows_of(replacing)
    assert "would be reset" in replacing.text
    updating = send(genco, sheet, "check", mode="update")
    assert ["segment_1_price", "period 2", "20", "21.5"] in rows_of(updating)
    assert ["segment_1_price", "20", "21.5"] in rows_of(updating)
    assert "would be reset" not in updating.text and current(console, "offers/G1")["revision"] == 2

    genco.submit(PAGE, form_of(updating, "Submit this file"))
    offer = current(console, "offers/G1")["item"]
    assert (offer["segments"][0]["price"], offer["startup_cost"]) == ([20, 21.5], 500)
    assert genco.submit(PAGE, {"action": "submit", "carried": "é!", "carried_name": "x"}).status_code == 422
