"""The day as it really came, as a case for the same clearing."""

import numpy as np

from gridclear.app.market.actuals import Actuals, Readings
from gridclear.app.market.case import Case
from gridclear.app.market.fields import Array, by_period
from gridclear.app.market.offers import Offer, RenewableOffer, ThermalOffer
from gridclear.app.market.parsing import parse
from gridclear.app.market.result import Result

#: Reserve is there to be used now, so none is held back.
_NO_RESERVE: dict[str, object] = {"reserve_up": None, "reserve_down": None, "products": {}}


def real_time_case(case: Case, day_ahead: Result, actuals: Actuals, quick_hours: float) -> Case:
    """Actuals take the forecasts' place, and slow units keep the commitment of `day_ahead`."""

    def offered(offer: Offer) -> Offer:
        if isinstance(offer, RenewableOffer):
            offer = _as_it_came(offer, actuals.offers.get(offer.id), case.periods)
        elif isinstance(offer, ThermalOffer) and max(offer.min_up_hours, offer.min_down_hours) > quick_hours:
            offer = _held(offer, day_ahead.offers[offer.id].committed or [], case.period_hours)
        return offer.model_copy(update=_NO_RESERVE)

    bids = [
        bid.model_copy(
            update={"demand_mw": _filled(actuals.bids.get(bid.id), bid.demand_mw, case.periods).tolist()}
        )
        for bid in case.bids
    ]
    # The caps were met by what was submitted, and prices here pay nobody.
    rules = case.rules.changed(
        coverage=None, min_uncertainty_price=0, pricing="fixed", price_cap=None, price_floor=None
    )
    changes = {"offers": list(map(offered, case.offers)), "bids": bids, "rules": rules}
    return parse(Case, dict(case) | changes | {"uncertainties": [], "ftrs": [], "reserve_products": []})


def _filled(readings: Readings | None, submitted: float | list[float], periods: int) -> Array:
    """Where there is no reading, the day goes as it was forecast."""
    actual_mw = np.array(readings or [None] * periods, dtype=float)
    return np.where(np.isnan(actual_mw), by_period(submitted, periods), actual_mw)


def _as_it_came(offer: RenewableOffer, readings: Readings | None, periods: int) -> RenewableOffer:
    least, forecast = offer.output_range_mw(periods)
    actual_mw = _filled(readings, offer.forecast_mw, periods)
    cannot_be_curtailed = least.any() and (least == forecast).all()
    least = actual_mw if cannot_be_curtailed else np.minimum(least, actual_mw)
    return offer.model_copy(update={"forecast_mw": actual_mw.tolist(), "min_mw": least.tolist()})


def _held(offer: ThermalOffer, committed: list[bool], hours: float) -> ThermalOffer:
    """On where it was committed, and out of service elsewhere.

    A stop into an outage is free of the stop limit, so a derate leads down to that limit, a ramp at a time.
    """
    periods = len(committed)
    least, most = offer.output_range_mw(periods)
    _, stop_mw = offer.switching_limits_mw(periods, hours)
    in_service, ramp_mw = offer.availability(periods), by_period(offer.ramp_down_mw_per_hour, periods) * hours
    limit_mw = np.inf
    for t in reversed(range(periods - 1)):
        if committed[t + 1]:
            limit_mw += ramp_mw[t + 1]
        else:
            limit_mw = stop_mw[t] if in_service[t + 1] else np.inf
        if committed[t]:
            most[t] = max(min(most[t], limit_mw), least[t])
    return offer.model_copy(update={"must_run": committed, "available": committed, "max_mw": most.tolist()})
