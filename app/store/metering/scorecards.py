"""How a participant's declarations fared on reconciled days, beside those that its history suggested."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import cache

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.actuals import Actuals, Meter, MeteredCollection, Readings, positions_in
from gridclear.app.market.case import Case
from gridclear.app.market.coverage import Coverage, Trial
from gridclear.app.market.fields import Model
from gridclear.app.market.result import Result
from gridclear.app.market.rules import Rules
from gridclear.app.market.sizing import TooLittleHistory
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import IN_FORCE, Market, get_market
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.errors import NotFound
from gridclear.app.store.metering.history import History
from gridclear.app.store.publishing.publications import Publication
from gridclear.app.store.registry.participants import unregistered
from gridclear.app.store.sql.database import equal_to
from gridclear.app.store.sql.tables import markets, publications, scored_days

#: Each day is sized afresh for each bus, so one answer is kept to a quarter of a year.
MOST_DAYS = 92
_NOTHING = Decimal("0.00")


class _Position(Model):
    bus: str
    meters: list[tuple[MeteredCollection, str, list[float]]]
    """Each with what it submitted."""
    deviation_mw: Readings
    bounds_mw: list[list[float]]
    umps: list[list[float]]


class _Figures(Model):
    """What a scorecard needs of one participant's day, so that reading it unpacks no result."""

    rules: Rules
    positions: list[_Position]
    declarations_paid: Decimal
    excess_paid: Decimal


class Score(Model):
    coverage: Coverage
    declarations_paid: Decimal
    excess_paid: Decimal
    suggested_coverage: Coverage
    suggested_cost: Decimal | None
    """Both payments under the suggested bounds, at the same prices. Null with too little history."""


class ScoredDay(Score):
    market: str
    delivery_date: date | None
    version: int
    asked_coverage: float


class Scorecard(Score):
    """The totals. `suggested_cost` is over the days that have one, and so is `paid_on_suggested_days`."""

    participant: str
    paid_on_suggested_days: Decimal
    days: list[ScoredDay]
    """The latest first."""
    more: bool
    """There are earlier days than one answer holds; ask with an earlier `to`."""


def keep_scores(tx: Connection, publication: Publication, case: Case, result: Result) -> None:
    actuals, positions = result.actuals or Actuals(), defaultdict(list)
    for position in positions_in(case, actuals.unsubmitted):
        trial, prices = Trial.of(position, actuals, case.periods), result.buses[position.bus]
        positions[position.participant].append(
            _Position(
                bus=position.bus,
                meters=[(one.collection, one.id, one.submitted_mw.tolist()) for one in position.meters],
                deviation_mw=[None if np.isnan(mw) else mw for mw in trial.deviation_mw.tolist()],
                bounds_mw=trial.bounds_mw.tolist(),
                umps=[prices.ump_up, prices.ump_down],
            )
        )
    declared = result.settlement.paid_for("uncertainty_up", "uncertainty_down")
    excess = result.settlement.paid_for("excess_up", "excess_down")
    for participant, own in positions.items():
        figures = _Figures(
            rules=case.rules,
            positions=own,
            declarations_paid=declared.get(participant, _NOTHING),
            excess_paid=excess.get(participant, _NOTHING),
        )
        which = {"participant": participant, "market": publication.market, "version": publication.version}
        tx.execute(scored_days.insert().values(**which, figures=figures.model_dump(mode="json")))


def read_scorecard(
    tx: Connection, caller: Caller, participant: str, dates: DateRange, calendar: str | None = None
) -> Scorecard:
    caller.require("operator", "participant")
    caller.require_own(participant)
    if unregistered(tx, {participant}):
        raise NotFound(f"There is no participant {participant!r}.")
    of_version = sa.and_(*(scored_days.c[name] == publications.c[name] for name in ("market", "version")))
    query = IN_FORCE.join(scored_days, of_version).add_columns(scored_days.c.figures)
    query = query.where(scored_days.c.participant == participant, *equal_to(markets, calendar=calendar))
    if dates != DateRange():
        query = query.where(*dates.conditions())
    latest_first = markets.c.delivery_date.desc().nulls_last(), markets.c.id
    rows = tx.execute(query.order_by(*latest_first).limit(MOST_DAYS + 1)).all()
    first = min((row.start for row in rows if row.start), default=None)
    history = cache(lambda period_minutes: History(tx, participant, period_minutes, first))
    days = [
        _scored(
            get_market(tx, row.market),
            row.version,
            _Figures.model_validate(row.figures),
            history(row.period_minutes),
        )
        for row in rows[:MOST_DAYS]
    ]
    suggested = [day for day in days if day.suggested_cost is not None]
    return Scorecard(
        participant=participant,
        coverage=sum((day.coverage for day in days), Coverage()),
        declarations_paid=sum((day.declarations_paid for day in days), _NOTHING),
        excess_paid=sum((day.excess_paid for day in days), _NOTHING),
        suggested_coverage=sum((day.suggested_coverage for day in days), Coverage()),
        suggested_cost=sum((day.suggested_cost or 0 for day in suggested), _NOTHING) if suggested else None,
        paid_on_suggested_days=sum((day.declarations_paid + day.excess_paid for day in suggested), _NOTHING),
        days=days,
        more=len(rows) > MOST_DAYS,
    )


def _scored(market: Market, version: int, figures: _Figures, history: History) -> ScoredDay:
    coverage = figures.rules.coverage
    assert coverage is not None, "only a market with a coverage is reconciled"
    declared = [
        Trial(np.array(one.deviation_mw, dtype=float), np.array(one.bounds_mw)) for one in figures.positions
    ]

    def trials() -> Iterator[Trial]:
        for position, trial in zip(figures.positions, declared, strict=True):
            meters = [Meter(collection, name, np.array(mw)) for collection, name, mw in position.meters]
            # With nothing to meter there is nothing to size, and the declaration stands.
            yield (
                Trial(trial.deviation_mw, history.bounds_mw(market, position.bus, meters, coverage))
                if meters
                else trial
            )

    suggested, cost = [], None
    with suppress(TooLittleHistory):
        suggested = list(trials())
        costs = (
            trial.cost(figures.rules, np.array(position.umps), market.period_hours)
            for position, trial in zip(figures.positions, suggested, strict=True)
        )
        cost = Decimal(f"{sum(costs):.2f}")
    return ScoredDay(
        market=market.id,
        delivery_date=market.delivery_date,
        version=version,
        asked_coverage=coverage,
        coverage=sum((trial.coverage() for trial in declared), Coverage()),
        declarations_paid=figures.declarations_paid,
        excess_paid=figures.excess_paid,
        suggested_coverage=sum((trial.coverage() for trial in suggested), Coverage()),
        suggested_cost=cost,
    )
