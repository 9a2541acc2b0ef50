import json
import math
import random

import pytest

from gridclear.app.formats.json_files import load_json, read_case
from gridclear.app.market.case import Case
from gridclear.app.market.errors import InputError
from gridclear.app.market.parsing import parse
from tests.markets import SIX_BUS, item, line, load, thermal, tiny


def changed(path, value):
    case = part = load(SIX_BUS)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        part = part[key]
    part[last] = value
    return case


@pytest.mark.parametrize(
    ("path", "value", "field", "cause"),
    [
        ("offers.0.bus", "7", "offers[0].bus", "not a bus"),
        ("ftrs.1.sink_bus", "7", "ftrs[1].sink_bus", "not a bus"),
        ("ftrs.0.sink_bus", "1", "ftrs[0].sink_bus", "must differ"),
        ("offers.1.segments.2.price", 30, "offers[1].segments[2].price", "falls from 32.674"),
        ("offers.1.segments.0.up_to_mw", 5, "offers[1].segments[0].up_to_mw", "below the 10 MW"),
        ("offers.1.segments.4.price", [40] * 23 + [1], "offers[1].segments[4].price", "in period 24"),
        ("offers.1.segments.4.price", [40] * 23, "offers[1].segments[4].price", "23 values for 24 periods"),
        ("bids.0.demand_mw", [1, 2], "bids[0].demand_mw", "2 values for 24 periods"),
        ("bids.0.demand_mw.3", math.nan, "bids[0].demand_mw[3]", "finite"),
        ("bids.0.demand_mw", True, "bids[0].demand_mw", "number"),
        ("bids.0.demand_mw", 1e30, "bids[0].demand_mw", "less than"),
        ("offers.0.startup_mw", 99, "offers[0].startup_mw", "below the minimum output of 100 MW"),
        ("offers.0.shutdown_mw", 99, "offers[0].shutdown_mw", "below the minimum"),
        ("offers.0.max_mw", 99, "offers[0].max_mw", "below the minimum"),
        ("offers.0.initial_mw", 50, "offers[0].initial_mw", "from 100 to 220 MW"),
        ("offers.2.initial_mw", 10, "offers[2].initial_mw", "must be 0 for a unit that is off"),
        ("offers.0.initial_hours", 0, "offers[0].initial_hours", "positive"),
        ("offers.0.startup_steps", [{"hours_off": 5, "cost": 1}], "offers[0].startup_steps[0].cost", "falls"),
        ("offers.0.ramp", 5, "offers[0].ramp", "not a known field"),
        ("offers.0.storage", 5, "offers[0].storage", "not a known field"),
        ("offers.0.kind", "nuclear", "offers[0]", "unknown `kind`"),
        ("offers.1.id", "G1", "offers[1].id", "repeats the id of offers[0]"),
        ("offers.1.id", "G\n2", "offers[1].id", "control"),
        ("offers.1.participant", "operator", "offers[1].participant", "market's own account"),
        ("offers.1.participant", "..", "offers[1].participant", "cannot be used in a URL"),
        ("uncertainties.0.up_mw", 3, "uncertainties[0].bound_mw", "keep one form"),
        ("uncertainties.0.bound_mw", -1, "uncertainties[0].bound_mw", "greater than or equal to 0"),
        ("network.lines.0.reactance_pu", 1e-9, "network.lines[0].reactance_pu", "at least"),
        ("network.lines.0.to_bus", "9", "network.lines[0].to_bus", "not a bus"),
        ("network.lines.0.limit_mw", [5, 5], "network.lines[0].limit_mw", "2 values"),
        ("network.contingencies", ["L9"], "network.contingencies[0]", "not a line"),
        ("time_zone", "Mars/Olympus", "time_zone", "IANA"),
        ("start", 20260601, "start", "written as in"),
        ("start", "20260601", "start", "written as in"),
        ("period_minutes", 20, "period_minutes", "15, 30 or 60"),
    ],
)
def test_bad_input_is_refused_by_field_and_cause(path, value, field, cause):
    with pytest.raises(InputError) as refused:
        parse(Case, changed(path, value))
    (fault,) = refused.value.faults
    assert fault.field == field
    assert cause in fault.message


@pytest.mark.parametrize(
    ("offer", "message"),
    [
        (thermal("G", 1, 9, must_run=True, available=[True, False]), "must_run: cannot hold in period 2"),
        (
            thermal("G", 1, 9, must_run=True, initial_hours=-1, min_down_hours=2),
            "must_run: cannot hold in period 1",
        ),
        (
            item("W", kind="renewable", forecast_mw=[5, 1], min_mw=2),
            "min_mw: is above the forecast of 1 MW in period 2",
        ),
        (
            item(
                "S", kind="storage", capacity_mwh=9, initial_mwh=0, final_mwh=9, charge_mw=2, discharge_mw=2
            ),
            "final_mwh: cannot be reached; the power limits allow 0 to 4 MWh",
        ),
    ],
)
def test_an_offer_that_cannot_be_met_by_itself_is_refused(offer, message):
    with pytest.raises(InputError, match=message):
        tiny([offer], [], periods=2)


def test_whole_numbers_may_have_a_point_and_names_may_have_joiners():
    case = parse(Case, load(SIX_BUS) | {"periods": 24.0, "period_minutes": 60.0, "name": "نیم\u200cروز"})
    assert (case.periods, case.period_minutes) == (24, 60)


def test_reactances_that_cancel_are_refused():
    with pytest.raises(InputError, match=r"network\.lines: negative reactances cancel"):
        tiny([], [], buses="ab", lines=[line("1", "ab"), line("2", "ab", reactance_pu=-0.1)])


def test_the_hash_follows_the_content_and_not_the_order_or_the_defaults():
    data, digest = load(SIX_BUS), read_case(SIX_BUS).digest()
    for items in (data["offers"], data["bids"], data["network"]["lines"], data["network"]["buses"]):
        random.Random(1).shuffle(items)
    data["rules"]["line_limits"] = True
    assert parse(Case, data).digest() == digest
    assert parse(Case, changed("bids.0.demand_mw.3", 30.947)).digest() != digest


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_json_is_read_in_the_encodings_that_editors_save(encoding):
    assert load_json(json.dumps({"name": "Zürich"}, ensure_ascii=False).encode(encoding)) == {
        "name": "Zürich"
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"a": 1, "a": 2}', "'a' is given twice"),
        (b'{\n"a": 1,}', "line 2, column 8"),
        ('{"a": "Zürich"}'.encode("cp1252"), "save it as UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=range(4),
)
def test_json_that_cannot_be_read_says_why(content, cause):
    with pytest.raises(InputError, match=cause):
        load_json(content)
