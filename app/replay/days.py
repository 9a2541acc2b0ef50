"""The days of a replay, each with its actuals, and with bounds sized only from the days before it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from gridclear.app.market.actuals import Actuals, Meter, MeterId, Readings, period_means, positions_in
from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.network import Network
from gridclear.app.market.parsing import parse
from gridclear.app.market.positions import Uncertainty
from gridclear.app.market.replay import ReplayPlan, Setting
from gridclear.app.market.sizing import Past, Sizer, Source, TooLittleHistory

#: $/MWh, where the rules name none. Without one, a day that cannot be served would have no cost to compare.
SHORTAGE_PRICE = 2000.0


@dataclass(frozen=True)
class Day:
    case: Case
    start: datetime
    history: Mapping[str, Past]
    """In the case's periods. It runs on past this day."""
    _sized: dict[float, list[Uncertainty]] = field(default_factory=dict)

    @property
    def local_date(self) -> date:
        return self.start.astimezone(ZoneInfo(self.case.time_zone)).date()

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.case.periods * self.case.period_minutes)

    def meters(self) -> list[Meter]:
        """Those that the history covers."""
        return [one for at in positions_in(self.case) for one in at.meters if one.id in self.history]

    def actuals(self) -> Actuals:
        """What the history lacks goes as forecast, so it must not leave its neighbours at a bus unjudged."""
        beside: dict[MeterId, Readings] = {
            meter.key: meter.submitted_mw.tolist()
            for position in positions_in(self.case)
            if any(meter.id in self.history for meter in position.meters)
            for meter in position.meters
        }
        return Actuals.of(beside | self.readings().by_meter())

    def readings(self) -> Actuals:
        """The history's own."""
        starts = self.case.period_starts() or []
        pasts = {meter.key: self.history[meter.id] for meter in self.meters()}
        return Actuals.of(
            {key: [past[at][1] if at in past else None for at in starts] for key, past in pasts.items()}
        )

    def under(self, plan: ReplayPlan, setting: Setting) -> Case:
        """The case to clear the day before, still with its own initial states."""
        given = plan.rules.model_dump(exclude_unset=True) | setting.rules.model_dump(exclude_unset=True)
        rules = self.case.rules.changed(**given)
        coverage = rules.coverage or plan.coverage
        rules = rules.changed(coverage=coverage, shortage_price=rules.shortage_price or SHORTAGE_PRICE)
        declarations = self.case.uncertainties if setting.declarations == "given" else []
        if setting.declarations == "sized":
            if coverage not in self._sized:
                self._sized[coverage] = list(self._declarations(coverage))
            declarations = self._sized[coverage]
        network = _scaled(self.case.network, setting.line_limit_factor)
        changes = {"rules": rules, "uncertainties": declarations, "network": network}
        return parse(Case, dict(self.case) | changes)

    def _declarations(self, coverage: float) -> Iterator[Uncertainty]:
        taken = {one.id for one in self.case.uncertainties}
        for position in positions_in(self.case):
            meters = [meter for meter in position.meters if meter.id in self.history]
            if not meters:
                yield from position.declarations
                continue
            sizer = Sizer([Source(meter.sign, self.history[meter.id]) for meter in meters])
            try:
                up, down = sizer.bounds_mw([meter.submitted_mw for meter in meters], coverage, self.start)
            except TooLittleHistory as error:
                raise InputError([Fault((), f"before {self.local_date}, {meters[0].id} {error}")]) from None
            name = meters[0].id
            while name in taken:
                name += "+"
            taken.add(name)
            owner = {"id": name, "participant": position.participant, "bus": position.bus}
            yield parse(Uncertainty, owner | {"up_mw": up.tolist(), "down_mw": down.tolist()})


def stretches(cases: Sequence[Case], history: Mapping[str, Past]) -> list[list[Day]]:
    """The days in order, divided wherever one does not begin as the one before it ends."""
    starts = [case.start for case in cases if case.start]
    if len(starts) < len(cases):
        name = next(case.name for case in cases if not case.start)
        raise InputError([Fault(("start",), "is required in each day, to find its actuals", name)])
    if len({case.period_minutes for case in cases}) > 1:
        raise InputError([Fault(("period_minutes",), "must be the same in every day")])
    by_period = {
        name: _by_period(past, min(starts), cases[0].period_minutes) for name, past in history.items()
    }
    days = sorted(
        (Day(*pair, by_period) for pair in zip(cases, starts, strict=True)), key=lambda day: day.start
    )
    if faults := [fault for day in days for fault in _history_faults(day)]:
        raise InputError(faults)
    found = [days[:1]]
    for before, day in pairwise(days):
        if day.start < before.end or day.local_date == before.local_date:
            raise InputError([Fault((), f"two cases cover {day.local_date}; keep one")])
        if day.start > before.end:
            found.append([])
        found[-1].append(day)
    return found


def _history_faults(day: Day) -> Iterator[Fault]:
    actuals = day.readings()
    for name in actuals.offers.keys() & actuals.bids.keys():
        yield Fault(("id",), "names both an offer and a bid, which the history cannot tell apart", name)
    for name, readings in actuals.offers.items():
        if any(mw is not None and mw < 0 for mw in readings):
            yield Fault(("actual_mw",), f"is negative on {day.local_date}, for a renewable", name)
    if all(mw is None for readings in (*actuals.offers.values(), *actuals.bids.values()) for mw in readings):
        yield Fault(
            (), f"the history has no reading on {day.local_date} for any bid or renewable of that day"
        )


def _by_period(past: Past, origin: datetime, period_minutes: int) -> Past:
    minutes = [(at - origin) // timedelta(minutes=1) for at in past]
    forecasts, actuals = (
        period_means(
            {minute: pair[k] for minute, pair in zip(minutes, past.values(), strict=True)}, period_minutes
        )
        for k in (0, 1)
    )
    return {
        origin + timedelta(minutes=t * period_minutes): (forecast, actual)
        for t, forecast in forecasts.items()
        if forecast is not None and (actual := actuals[t]) is not None
    }


def _scaled(network: Network, factor: float) -> Network | dict[str, Any]:
    if factor == 1:
        return network
    fields = network.model_dump()
    for limited in (*fields["lines"], *fields["interfaces"]):
        for name in ("limit_mw", "emergency_limit_mw"):
            if limited.get(name) is not None:
                limited[name] = np.multiply(limited[name], factor).tolist()
    return fields
