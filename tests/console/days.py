"""Cleared markets for the tests of a result's pages."""

import json
from functools import cache

from gridclear.app.console.views.day import ShownDay
from gridclear.app.market.case import Case
from gridclear.app.market.parsing import parse
from gridclear.app.pipeline import clear_market
from tests.markets import SIX_BUS, item, line, load, thermal, tiny

#: Each would run a script, fetch something or change the text, if a page or Plotly read it as markup.
HOSTILE = {
    "a": '</script><img src=//x.invalid onerror="window.hacked=1">',
    "b": "<a href='https://x.invalid'>&amp;%{z}</a>",
    "c": "<b>c/?#&'%{y}</b>",
}


def cleared(case):
    return ShownDay(case, clear_market(case))


@cache
def six_bus(**rules):
    return cleared(parse(Case, load(SIX_BUS)).with_rules(**rules))


def triangle(demand_mw=150, **fields):
    """Line ac takes 2/3 of what a sends to c, and 1/3 of b's. At its 80 MW the LMPs are 10, 30 and 50."""
    offers = [thermal("cheap", 10, 200), thermal("dear", 30, 200, "b")]
    lines = [line("ab", "ab"), line("bc", "bc"), line("ac", "ac", 80)]
    return tiny(offers, [item("town", "c", demand_mw=demand_mw)], buses="abc", lines=lines, **fields)


def hostile():
    """The triangle with uncertainty, and markup for the names of its buses, a line, a unit and an owner."""
    case = triangle(periods=2, uncertainties=[item("wind", "c", bound_mw=5)], name=HOSTILE["a"])
    text = case.model_dump_json()
    for name, markup in (
        HOSTILE | {"ac": HOSTILE["b"], "cheap": HOSTILE["c"], "owner-dear": HOSTILE["a"]}
    ).items():
        text = text.replace(f'"{name}"', json.dumps(markup))
    return parse(Case, json.loads(text))


def chain(buses=300):
    """Buses in a row, with the cheap unit at one end, demand at the other, and one tight line at bus 200."""
    names = [f"n{k}" for k in range(buses)]
    lines = [line(f"l{k}", names[k : k + 2], 40 if k == 200 else 500) for k in range(buses - 1)]
    offers = [thermal("cheap", 10, 200, names[0]), thermal("dear", 30, 200, names[-1])]
    return tiny(offers, [item("town", names[-1], demand_mw=100)], buses=names, lines=lines)
