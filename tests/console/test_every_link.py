"""Every page that links lead to, on a calendar in which every name and reason holds markup."""

import html
import json
import re
from urllib.parse import urlencode, urljoin, urlsplit

import pytest

from tests.calendars.town import DAY_1, DAY_2
from tests.console.reading import charts_of
from tests.markets import item, line, thermal, tiny

MARKUP = "<xmp>\"'"
OWN, RIVAL = f"own{MARKUP}", f"rival{MARKUP}"
#: The rival's name; its unit's start-up cost, capacity and output; its demand; and its declaration.
SECRETS = r"rival|8,?642|731\.7|123\.4|183\.4|9\.87"


@pytest.fixture
def published(console):
    """The trader's $20 unit fills a 60 MW line to the rival's bus, where the rival's unit serves the rest."""
    near, far, product = f"a{MARKUP}", f"b{MARKUP}", f"spin{MARKUP}"
    ours, theirs = {"participant": OWN}, {"participant": RIVAL}
    unit = thermal(OWN, 20, 200, near, fuel=MARKUP, products={product: {"price": 1}})
    sent = {
        OWN: {"offers": [unit | ours]},
        RIVAL: {
            "offers": [thermal(RIVAL, 50, 731.7, far, startup_cost=8642) | theirs],
            "bids": [item(f"{RIVAL} D", far, demand_mw=183.4) | theirs],
            "uncertainties": [item(f"{RIVAL} U", far, bound_mw=9.87) | theirs],
        },
    }
    terms = {
        "rules": {"coverage": 0.9},
        "reserve_products": [{"id": product, "direction": "up", "requirement_mw": 5}],
    }
    items = sent[RIVAL] | {"offers": sent[OWN]["offers"] + sent[RIVAL]["offers"]}
    grid = {"buses": [near, far], "lines": [line(MARKUP, [near, far], 60)]}
    network = console.load(tiny(**items, **grid, **terms, name=MARKUP))["network"]
    days = {"time_zone": "UTC", "first_date": DAY_1, "gate_time": "10:00"}
    console.post("/calendars", {"id": "c", "network": network} | days | terms)
    for name, batch in sent.items():
        console.participant(name).post("/calendars/c/submissions", json=batch).raise_for_status()
    first, second = (console.post(f"/calendars/c/days/{day}")["id"] for day in (DAY_1, DAY_2))
    console.publish(first)
    readings = 'id,period,actual_mw\n"{} D",1,199\n'.format(RIVAL.replace('"', '""'))
    console.operator.put(f"/markets/{first}/actuals", content=readings).raise_for_status()
    console.post(f"/markets/{first}/reconcile")
    console.post(f"/markets/{second}/network-changes", {"id": MARKUP, "limit_mw": 50, "reason": MARKUP})
    console.post(f"/markets/{second}/exclusions", {"collection": "offers", "id": RIVAL, "reason": RIVAL})
    console.clear(second)
    return first


def pages_of(visitor, *more):
    """One page for each path, item and set of other query fields."""
    due, seen = ["/console", *more], {}
    while due:
        url = urlsplit(address := due.pop())
        kind = url.path, *re.findall(r"\b(?:id|collection)=[^&]*|\w+(?==)", url.query)
        if kind in seen or not re.match("/console(?!/static)", address) or "format" in kind:
            continue
        page = seen[kind] = visitor.get(address)
        if "content-disposition" in page.headers:
            continue
        due += (
            urljoin(address, html.unescape(one)) for one in re.findall(r'<a [^>]*href="([^"#]+)', page.text)
        )
    return [page for page in seen.values() if "html" in page.headers["content-type"]]


def test_names_stay_text_and_a_trader_finds_nothing_of_its_rival(console, published):
    trader = console.visitor("participant", OWN)
    own = pages_of(trader, f"/console/markets/{published}/why?{urlencode({'bus': f'b{MARKUP}'})}")
    everyones = pages_of(console.visitor("operator"))
    assert len(own) > 25 and len(everyones) > 60
    for page in own + everyones:
        assert (page.status_code, "<xmp" in page.text) == (200, False), page.url
        # The script escapes every string of a chart for Plotly, except its templates.
        assert not re.search(r'template": "[^"]*<xmp', json.dumps(charts_of(page))), page.url

    def secrets_in(pages):
        texts = (
            re.sub(r'name="csrf" value="\w+"|\b[0-9a-f]{24}\b|imported-\w+', "", one.text) for one in pages
        )
        return {found for text in texts for found in re.findall(rf"(?<![\d.])(?:{SECRETS})", text)}

    assert secrets_in(own) == set()
    assert secrets_in(everyones) >= {"rival", "8,642", "731.7", "123.4", "183.4", "9.87"}
    for holder in (f"markets/{published}", "calendars/c"):
        for collection, ending in (("offers", ""), ("bids", " D"), ("uncertainties", " U")):
            which = {"collection": collection, "id": RIVAL + ending}
            assert trader.get(f"/console/{holder}/submission", params=which).status_code == 404
    for path in ("calendars/c/invoice", "scorecard"):
        assert trader.get(f"/console/{path}", params={"participant": RIVAL}).status_code in (403, 404)
