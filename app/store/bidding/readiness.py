"""Whether a market looks fit to clear and publish, before any solver has seen it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.case import id_order
from gridclear.app.market.fields import Model
from gridclear.app.market.grid import Grid
from gridclear.app.market.item import Collection
from gridclear.app.market.links import joined_regions
from gridclear.app.market.plausibility import (
    Imbalance,
    SubmittedDay,
    Unusual,
    imbalances,
    product_shortfalls_mw,
    unbalanced_islands,
    unusual_figures,
)
from gridclear.app.market.positions import Ftr
from gridclear.app.market.wording import names_in_words, periods_in_words
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.cases import Adjustments, adjustments_of
from gridclear.app.store.bidding.markets import IN_FORCE, Market, get_market, network_of
from gridclear.app.store.bidding.revisions import Revision, latest_revisions
from gridclear.app.store.bidding.rights import market_rights_faults
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.calendars.copies import copies_for, latest_standing
from gridclear.app.store.calendars.states import Carried
from gridclear.app.store.sql.tables import jobs, markets, resources

# A week, so that a weekend is among them.
_RECENT_DAYS = 7
_MOST_UNUSUAL_IN_WORDS = 10

OUT_OF_STEP = (
    "An earlier day has changed since this one was published, so this day's initial states are out of date."
)


class Subject(Model):
    participant: str
    collection: Collection
    id: str
    reason: str | None = None
    """Why it was excluded, or why its standing submission cannot count."""


class Readiness(Model):
    market: str
    ready: bool
    """There are no warnings, as far as the caller may see."""
    missing: list[Subject]
    """Registered resources without a submission."""
    standing: list[Subject]
    """Those that fall back on a standing submission. That is no cause for a warning."""
    excluded: list[Subject]
    unusual: list[Unusual]
    """What is far from the last seven published days on this network."""
    supply_meets_demand: bool | None
    """In every period, with the lines, ramps and reserve left aside. Null for a participant."""
    imbalances: list[Imbalance]
    warnings: list[str]


def read_readiness(tx: Connection, caller: Caller, market_id: str) -> Readiness:
    """A participant's is worked out from its own submissions alone."""
    caller.require("operator", "participant")
    market, whole = get_market(tx, market_id), caller.role == "operator"
    adjustments = adjustments_of(tx, market)
    current = _current(tx, caller, market)
    today = _submitted_day(market, adjustments, current)
    missing = _missing(tx, caller, market, current)
    excluded = [_subject(one, found.reason) for one in current if (found := adjustments.exclusion_of(one))]
    unusual = [one for one in unusual_figures(today, _recent_days(tx, caller, market)) if whole or one.id]
    unbalanced = imbalances(today) if whole else []
    warnings = [*market.warnings, *_in_words(missing, excluded, unusual, unbalanced)]
    warnings += _state_warnings(tx, market, adjustments)
    if whole:
        warnings += [*_product_warnings(market, today), *_island_warnings(tx, market, today)]
        warnings += rights_warnings(tx, market) + second_bill_warnings(tx, market)
    return Readiness(
        market=market_id,
        ready=not warnings,
        missing=missing,
        standing=[_subject(one) for one in current if one.standing_revision is not None],
        excluded=excluded,
        unusual=unusual,
        supply_meets_demand=not any(one.kind == "shortfall" for one in unbalanced) if whole else None,
        imbalances=unbalanced,
        warnings=warnings,
    )


def second_bill_warnings(tx: Connection, market: Market) -> list[str]:
    if market.delivery_date is None:
        return []
    same_day = markets.c.network == market.network, markets.c.delivery_date == market.delivery_date
    return [
        f"The market {other.market!r} is published for the same network and date, so {market.delivery_date} "
        "is billed twice unless one is voided."
        for other in tx.execute(IN_FORCE.where(*same_day, markets.c.id != market.id).order_by(markets.c.id))
    ]


def rights_warnings(tx: Connection, market: Market) -> list[str]:
    """Rights are tested as they come in, so only a later change to the network is looked at here."""
    if not market.network_changes:
        return []
    items = adjustments_of(tx, market).items(market, latest_revisions(tx, market.id, "ftrs"))
    rights = [item.model_dump() for item in items if isinstance(item, Ftr)]
    return [
        f"With this day's changes to the network, {fault.message}. Withdraw or exclude rights until they fit."
        for fault in market_rights_faults(tx, market, rights)
    ]


def _island_warnings(tx: Connection, market: Market, today: SubmittedDay) -> Iterator[str]:
    """An outage may cut demand off from supply that suffices in total."""
    if not market.network_changes:
        return
    grid = Grid(network_of(tx, market), market.periods)
    for buses, periods in unbalanced_islands(today, list(grid.bus_index), joined_regions(grid)).items():
        yield (
            f"With this day's changes to the network, the island of bus {names_in_words(buses)} "
            f"cannot balance in {periods_in_words(periods)}."
        )


def _product_warnings(market: Market, today: SubmittedDay) -> Iterator[str]:
    for product, by_period in product_shortfalls_mw(today, market.reserve_products).items():
        yield (
            f"The offers cannot meet the requirement for {product} in {periods_in_words(by_period)}, "
            f"by up to {max(by_period.values()):,.1f} MW."
        )


def _current(tx: Connection, caller: Caller, market: Market) -> list[Revision[Any]]:
    found = (one for one in latest_revisions(tx, market.id) if one.item and caller.may_see(one.participant))
    return sorted(found, key=lambda one: (one.participant, one.collection, id_order(one.id)))


def _submitted_day(market: Market, adjustments: Adjustments, current: list[Revision[Any]]) -> SubmittedDay:
    return SubmittedDay(adjustments.items(market, current), market.periods, market.period_hours)


def _recent_days(tx: Connection, caller: Caller, market: Market) -> list[SubmittedDay]:
    if market.delivery_date is None:
        return []
    # A calendar keeps its history when it moves to another network.
    alike = markets.c.calendar == market.calendar if market.calendar else sa.false()
    query = IN_FORCE.where(
        sa.or_(markets.c.network == market.network, alike), markets.c.delivery_date < market.delivery_date
    )
    rows = tx.execute(query.order_by(markets.c.delivery_date.desc(), markets.c.id).limit(_RECENT_DAYS)).all()
    days = (get_market(tx, row.market) for row in rows)
    return [_submitted_day(day, adjustments_of(tx, day), _current(tx, caller, day)) for day in days]


def _missing(tx: Connection, caller: Caller, market: Market, current: list[Revision[Any]]) -> list[Subject]:
    registered = sa.select(*resources.c["participant", "collection", "id"]).where(
        resources.c.network == market.network, caller.visible(resources.c.participant)
    )
    submitted = {(one.participant, one.collection, one.id) for one in current}
    absent = sorted(row for row in tx.execute(registered) if tuple(row) not in submitted)
    unfit = {}
    if market.calendar and absent:
        fallbacks = latest_standing(tx, market.calendar, {(row.collection, row.id) for row in absent})
        unfit = copies_for(tx, market, [one for one in fallbacks if caller.may_see(one.participant)]).unfit
    return [_subject(row, unfit.get((row.collection, row.id))) for row in absent]


def _subject(one: Any, reason: str | None = None) -> Subject:
    return Subject(participant=one.participant, collection=one.collection, id=one.id, reason=reason)


def _state_warnings(tx: Connection, market: Market, adjustments: Adjustments) -> Iterator[str]:
    if market.calendar is None or market.delivery_date is None:
        return
    yesterday, source = market.delivery_date - timedelta(1), adjustments.carried.source
    if source != yesterday and yesterday >= get_calendar(tx, market.calendar).first_date:
        origin = f"are held over from {source}" if source else "are those that the offers state"
        yield f"The day before, {yesterday}, is not published, so the initial states {origin}."
    if is_out_of_step(tx, market):
        yield OUT_OF_STEP


def is_out_of_step(tx: Connection, market: Market, carried: Carried | None = None) -> bool:
    """Whether a published day began from other states than it would now, or would with `carried`."""
    published = tx.execute(IN_FORCE.where(markets.c.id == market.id)).first()
    if published is None:
        return False
    began_from = tx.scalar(sa.select(jobs.c.adjustments).where(jobs.c.id == published.clearing))
    adjustments = adjustments_of(tx, market)
    return began_from != replace(adjustments, carried=carried or adjustments.carried).digest()


def _in_words(
    missing: Sequence[Subject],
    excluded: Sequence[Subject],
    unusual: Sequence[Unusual],
    unbalanced: Sequence[Imbalance],
) -> Iterator[str]:
    for lead, subjects in (("There is no submission for", missing), ("The operator has excluded", excluded)):
        if subjects:
            yield f"{lead} {names_in_words(f'{one.id} of {one.participant}' for one in subjects)}."
    for one in unusual[:_MOST_UNUSUAL_IN_WORDS]:
        whose = f"{one.id} of {one.participant}" if one.id else "The market"
        recent = f"{one.recent_lowest:,.1f} to {one.recent_highest:,.1f}"
        yield f"{whose} is far from recent days in {one.figure}: {one.value:,.1f}, against {recent}."
    if len(unusual) > _MOST_UNUSUAL_IN_WORDS:
        yield f"{len(unusual) - _MOST_UNUSUAL_IN_WORDS} more figures are far from recent days."
    for kind, lead in (
        ("shortfall", "Supply cannot meet fixed demand"),
        ("surplus", "Output that must run exceeds all demand"),
    ):
        if found := [gap for gap in unbalanced if gap.kind == kind]:
            periods = periods_in_words(gap.period for gap in found)
            yield f"{lead} in {periods}, by up to {max(gap.mw for gap in found):,.1f} MW."
