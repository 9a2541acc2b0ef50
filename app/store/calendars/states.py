"""The states that a calendar's day takes from the day before, and hands to the day after."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.carried_state import State, unit_after
from gridclear.app.market.forced_runs import forced_unit_periods
from gridclear.app.market.holds import HoldTerms, hold_terms, may_hold
from gridclear.app.market.offers import ThermalOffer
from gridclear.app.store.bidding.markets import IN_FORCE, Market
from gridclear.app.store.solving.results import unpack
from gridclear.app.store.sql.tables import awards, end_states, frozen_cases, markets


@dataclass(frozen=True)
class Carried:
    source: date | None = None
    """The latest published day before this one."""
    states: dict[str, State] = field(default_factory=dict)
    """By the offer's id."""
    holds: dict[str, HoldTerms] = field(default_factory=dict)
    """The terms of that day's last period, for each unit that the market left on and unable to stop."""


def carried_into(tx: Connection, market: Market) -> Carried:
    """Over days that are not published, each unit is taken to stay as it was."""
    if market.calendar is None or market.start is None:
        return Carried()
    earlier = markets.c.calendar == market.calendar, markets.c.delivery_date < market.delivery_date
    last = tx.execute(IN_FORCE.where(*earlier).order_by(markets.c.delivery_date.desc()).limit(1)).first()
    if last is None:
        return Carried()
    which = end_states.c.market == last.market, end_states.c.version == last.version
    return carried_from(last, tx.execute(sa.select(end_states.c.states).where(*which)).scalar_one(), market)


def carried_from(last: Any, stored: dict[str, Any], market: Market) -> Carried:
    """`last` is the earlier day, as a market or its row, and `stored` has its end states."""
    ended = last.start + timedelta(minutes=last.periods * last.period_minutes)
    gap_hours = (market.start - ended) / timedelta(hours=1)
    holds = {name: HoldTerms.model_validate(one.pop("hold")) for name, one in stored.items() if "hold" in one}
    states = {name: State.model_validate(state).held_for(gap_hours) for name, state in stored.items()}
    return Carried(last.delivery_date, states, holds)


def keep_end_states(tx: Connection, market: Market, version: int, clearing_id: str, result_id: int) -> None:
    stored = states_at_end(tx, market, clearing_id, result_id)
    tx.execute(end_states.insert().values(market=market.id, version=version, states=stored))


def states_at_end(tx: Connection, market: Market, clearing_id: str, result_id: int) -> dict[str, Any]:
    # A resource without an offer stays in the list, or missing a day would let it state a new beginning.
    day_hours = market.periods * market.period_hours
    states = {name: state.idle_for(day_hours) for name, state in carried_into(tx, market).states.items()}
    schedules = defaultdict(list)
    query = sa.select(*awards.c["item", "mw", "committed", "stored_mwh"]).order_by(awards.c.position)
    for row in tx.execute(query.where(awards.c.result == result_id, awards.c.collection == "offers")):
        schedules[row.item].append(row)
    case = tx.execute(
        sa.select(frozen_cases.c.document).where(frozen_cases.c.job == clearing_id)
    ).scalar_one()
    cleared, holds = json.loads(unpack(case)), {}
    for offer in cleared["offers"]:
        rows = schedules[offer["id"]]
        if offer["kind"] == "thermal":
            committed = [row.committed for row in rows]
            states[offer["id"]] = unit_after(
                offer["initial_hours"], committed, rows[-1].mw, market.period_hours
            )
            held = offer["id"] in cleared.get("held_by_market", ())
            unit = ThermalOffer.model_validate(offer)
            if terms := _hold_left(market, unit, committed, states[unit.id], held):
                holds[unit.id] = {"hold": terms.model_dump()}
        elif offer["kind"] == "storage":
            states[offer["id"]] = State(initial_mwh=max(rows[-1].stored_mwh, 0.0))
    return {name: state.figures() | holds.get(name, {}) for name, state in states.items()}


def _hold_left(
    market: Market, unit: ThermalOffer, committed: list[bool], end: State, held_by_market: bool
) -> HoldTerms | None:
    """The unit's last terms, if they keep it on after midnight and it did not force its last period."""
    if not committed[-1]:
        return None
    terms, hours = hold_terms(unit, market.periods, -1), market.period_hours
    if not may_hold(terms, end.initial_hours or 0, end.initial_mw or 0, hours):
        return None
    return None if forced_unit_periods(unit, committed, hours, held_by_market)[-1] else terms
