from decimal import Decimal

from gridclear.app.market.figures import figures_of
from gridclear.app.market.study import Detail
from gridclear.app.pipeline import clear_market
from tests.markets import item, thermal, tiny


def test_detail_shows_the_chosen_items_and_sums_their_money_over_the_chosen_periods_and_the_day():
    """Upward reserve costs $2, and 1, 2 and 4 MW of it are needed."""
    case = tiny(
        [thermal("G", 20, 200, reserve_up={"price": 2})],
        [item("D", demand_mw=100)],
        periods=3,
        uncertainties=[item("U", bound_mw=[1, 2, 4])],
    )
    detail = Detail(periods=[3, 1, 3], whole_day=True, buses=[], items=["U"])
    figures = figures_of(case, clear_market(case), detail)
    shown = [(one.measure, one.period, one.values) for one in figures.detail if one.measure != "totals"]
    paid = {1: 2, 3: 8, "chosen": 10, "day": 14}
    assert shown == [("uncertainty_payment", span, {"U": Decimal(amount)}) for span, amount in paid.items()]
    assert (figures.totals.uncertainty_payment, figures.totals.reserve_credit) == (14, 14)
