"""A one-bus market to work out by arithmetic. Its unit has room to spare, so both UMPs are zero."""

from gridclear.app.market.actuals import Actuals
from tests.markets import item, thermal, tiny

RULES = {"coverage": 0.9, "min_uncertainty_price": 2}
WIND = item("wind", kind="renewable", forecast_mw=50)
TOWN = item("town", demand_mw=150)
BOUNDS = item("wind", up_mw=10, down_mw=4)
#: The farm is 25 MW short and then 7 MW over. The town, which declares nothing, is 3 MW over and 1 MW under.
READINGS = Actuals(offers={"wind": [25, 57]}, bids={"town": [153, 149]})
#: 15 and 3 MW beyond the farm's bounds, and the town's 3 and 1 MW, each at $2 / (1 − 0.9).
CHARGES = {
    ("owner-wind", "excess_up", 1): -300,
    ("owner-wind", "excess_down", 2): -60,
    ("owner-town", "excess_up", 1): -60,
    ("owner-town", "excess_down", 2): -20,
}
SHEET = "id,period,actual_mw\nwind,1,25\nwind,2,57\ntown,1,153\ntown,2,149\n"


def farm(renewables=(WIND,), bids=(TOWN,), declared=(BOUNDS,), rules=None, **fields):
    offers, rules = [thermal("gas", 20, 400), *renewables], RULES | (rules or {})
    return tiny(offers, list(bids), **{"periods": 2} | fields, uncertainties=list(declared), rules=rules)


def amounts(result, prefix="excess"):
    entries = (one for one in result.settlement.entries if one.kind.startswith(prefix))
    return {(one.participant, one.kind, one.period): one.amount for one in entries}
