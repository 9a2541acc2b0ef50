"""Reconciling: a new version of a published market, with the same prices and the excess charged."""

from collections.abc import Callable

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.actuals import (
    Actuals,
    MissingReadings,
    missing_readings,
    positions_in,
    reading_warnings,
)
from gridclear.app.market.case import Case
from gridclear.app.market.result import Result
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.markets import hold_market
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.metering.actuals import read_actuals
from gridclear.app.store.metering.scorecards import keep_scores
from gridclear.app.store.publishing.publications import (
    PublicationReceipt,
    add_version,
    find_publication,
    totals_cents,
)
from gridclear.app.store.solving.clearings import case_json
from gridclear.app.store.solving.results import pack, unpack, write_result, write_rows
from gridclear.app.store.sql.tables import end_states, results


class Reconciliation(PublicationReceipt):
    missing: list[MissingReadings]
    """Their owners are charged no excess at those buses in those periods, until the readings come."""


def reconcile_market(
    tx: Connection, caller: Caller, market_id: str, reconcile: Callable[[Case, Result, Actuals], Result]
) -> Reconciliation:
    """`reconcile` settles and verifies, which the store does not do itself."""
    caller.require("operator")
    market = hold_market(tx, market_id)
    if market.state != "published":
        raise Conflict(f"The market {market_id!r} is {market.state}; only a published one is reconciled.")
    current, stored = find_publication(tx, market_id, None), read_actuals(tx, caller, market_id)
    case = Case.model_validate_json(case_json(tx, caller, current.clearing))
    if cause := case.rules.why_no_excess():
        raise Conflict(cause)
    if not stored.revision:
        raise Conflict(f"The market {market_id!r} has no actuals yet; upload them first.")
    if stored.reconciled_revision == stored.revision:
        raise Conflict(f"Version {current.version} is reconciled with these readings already.")

    cleared = Result.model_validate_json(published_result_json(tx, caller, market_id, None))
    # What the operator excluded is submitted but not in the case, so its readings fall away here.
    actuals = stored.as_actuals()
    result = reconcile(case, cleared, actuals)
    result_id = write_result(tx, pack(result))
    write_rows(tx, result_id, case, result)
    totals = totals_cents(tx, result_id)
    publication = add_version(
        tx, caller, market, current.clearing, result_id, totals, actuals_revision=stored.revision
    )
    # The schedule is the same, so the next day begins from the same states.
    which = end_states.c.market == market_id, end_states.c.version == current.version
    if (states := tx.scalar(sa.select(end_states.c.states).where(*which))) is not None:
        tx.execute(end_states.insert().values(market=market_id, version=publication.version, states=states))
    keep_scores(tx, publication, case, result)
    note(
        tx,
        caller,
        "market.reconcile",
        market_id,
        market_id,
        version=publication.version,
        revision=stored.revision,
    )
    missing = list(missing_readings(positions_in(case, actuals.unsubmitted), actuals))
    return Reconciliation(**dict(publication), warnings=reading_warnings(case, actuals), missing=missing)


def published_result_json(tx: Connection, caller: Caller, market_id: str, version: int | None) -> bytes:
    """A result shows every award, so it is for the operator alone."""
    caller.require("operator")
    publication = find_publication(tx, market_id, version)
    if publication.void_reason is not None:
        raise NotFound(f"Version {publication.version} voided the market {market_id!r}, and has no result.")
    query = sa.select(results.c.document).where(results.c.id == publication.result)
    return unpack(tx.execute(query).scalar_one())
