"""Publishing a clearing. What is published never changes; a later publication is a new version."""

from datetime import date, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.fields import Id, Model
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.amendments import Reason, amend
from gridclear.app.store.bidding.markets import (
    IN_FORCE,
    Market,
    close_if_due,
    get_market,
    hold_market,
)
from gridclear.app.store.bidding.readiness import (
    OUT_OF_STEP,
    is_out_of_step,
    read_readiness,
    second_bill_warnings,
)
from gridclear.app.store.bidding.revisions import submitters
from gridclear.app.store.calendars.states import carried_from, keep_end_states, states_at_end
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.solving.clearings import clearing_row, result_of, why_outdated
from gridclear.app.store.solving.results import write_result
from gridclear.app.store.sql.database import equal_to, lock, now
from gridclear.app.store.sql.tables import entries, markets, publications, statements


class NewPublication(Model):
    replaces: Id | None = None
    """The clearing that is published now. Needed to publish another, so that nobody does it unawares."""


class Publication(Model):
    market: str
    version: int
    clearing: str
    published_at: datetime
    delivery_date: date | None = None
    calendar: str | None = None
    void_reason: str | None = None
    """Set in a version that voids the market. Its `clearing` is the one that is reversed."""
    actuals_revision: int | None = None
    """Set in a version that reconciles the market: the revision of the actuals that it used."""


class PublicationReceipt(Publication):
    warnings: list[str] = []
    """The market's readiness warnings and the clearing's own. They do not stop the operator."""


class Voiding(Model):
    reason: Reason


def publish(tx: Connection, caller: Caller, clearing_id: str, new: NewPublication) -> PublicationReceipt:
    # Of two publishers the second sees what the first did, in this market and in the day before.
    market_id = hold_market(tx, clearing_row(tx, caller, clearing_id)["market"]).id
    job = clearing_row(tx, caller, clearing_id)
    result_id = result_of(job)
    market = close_if_due(tx, caller, market_id)
    if cause := why_unpublishable(tx, caller, clearing_id, market):
        raise Conflict(cause)
    current = published_clearing(tx, market)
    if new.replaces != current:
        mend = (
            "leave out `replaces`" if current is None else f'send {{"replaces": "{current}"}} to replace it'
        )
        raise Conflict(f"The market's published clearing is {current or 'none yet'}; {mend}.")

    warnings = [*readiness_warnings(tx, caller, market), *clearing_warnings(job)]
    totals = dict.fromkeys(submitters(tx, market_id), 0) | totals_cents(tx, result_id)
    publication = add_version(tx, caller, market, clearing_id, result_id, totals)
    if market.calendar is not None:
        keep_end_states(tx, market, publication.version, clearing_id, result_id)
        _release_holds(tx, market)
    note(
        tx, caller, "clearing.publish", clearing_id, market_id, version=publication.version, replaces=current
    )
    # Only under the feed's lock is a market that was published at the same moment sure to be seen.
    warnings += second_bill_warnings(tx, market) + _next_day_warnings(tx, market)
    return PublicationReceipt(**dict(publication), warnings=list(dict.fromkeys(warnings)))


def expected_warnings(tx: Connection, caller: Caller, clearing_id: str, market: Market) -> list[str]:
    """Those that publishing a clearing would give now. It writes nothing and takes no lock."""
    job = clearing_row(tx, caller, clearing_id)
    warnings = [*readiness_warnings(tx, caller, market), *clearing_warnings(job)]
    return list(dict.fromkeys(warnings + _next_day_warnings(tx, market, job)))


def void_market(tx: Connection, caller: Caller, market_id: str, voiding: Voiding) -> PublicationReceipt:
    """Issue a version in which nothing is due. The market can then be mended and published again."""
    caller.require("operator")
    market = hold_market(tx, market_id)
    clearing_id = published_clearing(tx, market)
    if clearing_id is None:
        cause = "is void already" if market.published_version else "is not published; delete it instead"
        raise Conflict(f"The market {market_id!r} {cause}.")
    publication = add_version(tx, caller, market, clearing_id, write_result(tx, b""), {}, voiding.reason)
    amend(tx, caller, market_id, "market.void", voiding.reason, version=publication.version)
    return PublicationReceipt(**dict(publication), warnings=_next_day_warnings(tx, market))


def readiness_warnings(tx: Connection, caller: Caller, market: Market) -> list[str]:
    """Those that would still hold after publishing a new clearing."""
    warnings = [one for one in read_readiness(tx, caller, market.id).warnings if one != OUT_OF_STEP]
    reconciled = publications.c.market == market.id, publications.c.actuals_revision.is_not(None)
    if tx.scalar(sa.select(sa.exists().where(*reconciled))):
        warnings.append("A new clearing has no excess charges until the market is reconciled again.")
    return warnings


def clearing_warnings(job: sa.RowMapping) -> list[str]:
    unproven = ["Time ran out before this schedule was proven within the market's gap."]
    return job["summary"]["warnings"] + (unproven if job["summary"]["status"] == "feasible" else [])


def add_version(
    tx: Connection,
    caller: Caller,
    market: Market,
    clearing_id: str,
    result_id: int,
    totals: dict[str, int],
    void_reason: str | None = None,
    actuals_revision: int | None = None,
) -> Publication:
    lock(tx, "feed")
    version = (market.published_version or 0) + 1
    row: dict[str, Any] = {"market": market.id, "version": version, "clearing": clearing_id}
    row |= {"published_at": now(tx), "void_reason": void_reason, "actuals_revision": actuals_revision}
    tx.execute(publications.insert().values(**row, result=result_id, key_id=caller.key_id))
    _issue_statements(tx, market.id, version, totals)
    return Publication(**row, delivery_date=market.delivery_date, calendar=market.calendar)


def _release_holds(tx: Connection, market: Market) -> None:
    """A later day's warning may have been about this one, so the calendar looks at each afresh."""
    onward = markets.c.calendar == market.calendar, markets.c.delivery_date >= market.delivery_date
    held = sa.or_(markets.c.id == market.id, markets.c.held == "warnings")
    tx.execute(markets.update().where(*onward, held).values(held=None, held_detail=None))


def _next_day_warnings(tx: Connection, market: Market, job: sa.RowMapping | None = None) -> list[str]:
    """With `job`, as if that clearing were published."""
    if market.calendar is None:
        return []
    later = IN_FORCE.where(
        markets.c.calendar == market.calendar, markets.c.delivery_date > market.delivery_date
    )
    following = tx.execute(later.order_by(markets.c.delivery_date).limit(1)).first()
    if following is None:
        return []
    day, carried = get_market(tx, following.market), None
    if job is not None:
        carried = carried_from(market, states_at_end(tx, market, job["id"], result_of(job)), day)
    if not is_out_of_step(tx, day, carried):
        return []
    return [
        f"{following.delivery_date} is published, and its initial states are now out of date. "
        "It stays in force unless you clear and publish it again."
    ]


def why_unpublishable(tx: Connection, caller: Caller, clearing_id: str, market: Market) -> str | None:
    """Why a clearing of this market cannot be published now, or None if it can."""
    job = clearing_row(tx, caller, clearing_id)
    if job["result"] is None:
        return f"The clearing has no result: its state is {job['state']}."
    if job["summary"]["status"] == "infeasible":
        return "The clearing is infeasible, so it has no prices to publish; see its diagnosis."
    if market.state == "open":
        return "The gate is still open; close the market first."
    if cause := why_outdated(tx, job, market):
        return cause
    if published_clearing(tx, market) == clearing_id:
        return f"This clearing is published already, as version {market.published_version}."
    return None


def published_clearing(tx: Connection, market: Market) -> str | None:
    if market.state != "published":
        return None
    return find_publication(tx, market.id, market.published_version).clearing


def find_publication(tx: Connection, market_id: str, version: int | None) -> sa.Row[*tuple[Any, ...]]:
    """That version, or else the latest."""
    query = sa.select(publications).where(*equal_to(publications, market=market_id, version=version))
    row = tx.execute(query.order_by(publications.c.version.desc()).limit(1)).first()
    if row is None:
        latest = get_market(tx, market_id).published_version
        cause = f"has no version {version}; its latest is {latest}" if latest else "is not published yet"
        raise NotFound(f"The market {market_id!r} {cause}.")
    return row


def totals_cents(tx: Connection, result_id: int) -> dict[str, int]:
    query = sa.select(entries.c.participant, sa.func.sum(entries.c.amount_cents))
    rows = tx.execute(query.where(entries.c.result == result_id).group_by(entries.c.participant))
    return {participant: int(cents) for participant, cents in rows}


def _issue_statements(tx: Connection, market_id: str, version: int, totals: dict[str, int]) -> None:
    """The feed's lock is held until the commit, so statements appear in the order of their numbers."""
    earlier = sa.select(statements).where(*equal_to(statements, market=market_id, version=version - 1))
    before = {row.participant: row.total_cents for row in tx.execute(earlier)}
    last = tx.scalar(sa.select(sa.func.max(statements.c.sequence))) or 0
    rows = [
        {
            "sequence": sequence,
            "participant": participant,
            "total_cents": totals.get(participant, 0),
            "difference_cents": totals.get(participant, 0) - before.get(participant, 0),
        }
        for sequence, participant in enumerate(sorted(totals | before), start=last + 1)
    ]
    tx.execute(statements.insert().values(market=market_id, version=version), rows)
