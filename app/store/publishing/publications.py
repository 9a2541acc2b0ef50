"""Publishing a clearing. What is published never changes; a later publication is a new version."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.fields import Id, Model
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.markets import Market, close_market, get_market
from gridclear.app.store.bidding.revisions import count_revisions, submitters
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.solving.clearings import clearing_row, result_of
from gridclear.app.store.sql.database import equal_to, lock, now
from gridclear.app.store.sql.tables import entries, publications, statements


class NewPublication(Model):
    replaces: Id | None = None
    """The clearing that is published now. Needed to publish another, so that nobody does it unawares."""


class Publication(Model):
    market: str
    version: int
    clearing: str
    published_at: datetime


def publish(tx: Connection, caller: Caller, clearing_id: str, new: NewPublication) -> Publication:
    job = clearing_row(tx, caller, clearing_id)
    market_id, result_id = job["market"], result_of(job)
    market = get_market(tx, market_id)
    if market.state != "open":
        # This takes the market's lock, so of two publishers the second sees what the first did.
        market = close_market(tx, caller, market_id)
    if cause := why_unpublishable(tx, caller, clearing_id, market):
        raise Conflict(cause)
    latest, current = market.published_version, published_clearing(tx, market)
    if new.replaces != current:
        mend = (
            "leave out `replaces`" if current is None else f'send {{"replaces": "{current}"}} to replace it'
        )
        raise Conflict(f"The market's published clearing is {current or 'none yet'}; {mend}.")

    totals = dict.fromkeys(submitters(tx, market_id), 0) | _totals_cents(tx, result_id)
    lock(tx, "feed")
    version = (latest or 0) + 1
    publication = Publication(market=market_id, version=version, clearing=clearing_id, published_at=now(tx))
    tx.execute(
        publications.insert().values(**publication.model_dump(), result=result_id, key_id=caller.key_id)
    )
    _issue_statements(tx, market_id, version, totals)
    note(tx, caller, "clearing.publish", clearing_id, market_id, version=version, replaces=current)
    return publication


def why_unpublishable(tx: Connection, caller: Caller, clearing_id: str, market: Market) -> str | None:
    """Why a clearing of this market cannot be published now, or None if it can."""
    job = clearing_row(tx, caller, clearing_id)
    if job["result"] is None:
        return f"The clearing has no result: its state is {job['state']}."
    if job["summary"]["status"] == "infeasible":
        return "The clearing is infeasible, so it has no prices to publish; see its diagnosis."
    if market.state == "open":
        return "The gate is still open; close the market first."
    if count_revisions(tx, market.id) != job["market_revisions"]:
        return "Submissions have changed since this clearing began; clear the market again."
    if published_clearing(tx, market) == clearing_id:
        return f"This clearing is published already, as version {market.published_version}."
    return None


def published_clearing(tx: Connection, market: Market) -> str | None:
    version = market.published_version
    return None if version is None else find_publication(tx, market.id, version).clearing


def find_publication(tx: Connection, market_id: str, version: int | None) -> sa.Row[*tuple[Any, ...]]:
    """That version, or else the latest."""
    query = sa.select(publications).where(*equal_to(publications, market=market_id, version=version))
    row = tx.execute(query.order_by(publications.c.version.desc()).limit(1)).first()
    if row is None:
        latest = get_market(tx, market_id).published_version
        cause = f"has no version {version}; its latest is {latest}" if latest else "is not published yet"
        raise NotFound(f"The market {market_id!r} {cause}.")
    return row


def _totals_cents(tx: Connection, result_id: int) -> dict[str, int]:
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
