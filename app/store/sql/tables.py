"""The tables. A change here needs a migration."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy import BigInteger, Column, Date, Double, ForeignKey, Index, Integer, Table, Text


class UtcTime(sa.TypeDecorator[datetime]):
    """SQLite keeps no zone, so times go in as UTC and are marked so on the way out."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


Json = sa.JSON(none_as_null=True)

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
    }
)


def _required(name: str, *details: Any) -> Column[Any]:
    return Column(name, *details, nullable=False)


participants = Table(
    "participants",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text),
    _required("created_at", UtcTime),
)

keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("secret_hash", Text, nullable=False, unique=True),
    _required("role", Text),
    Column("participant", Text, ForeignKey("participants.id")),
    Column("label", Text),
    _required("created_at", UtcTime),
    Column("revoked_at", UtcTime),
    Column("expires_at", UtcTime),
    Column("last_used_at", UtcTime),
)

# Who is signed in to the console.
sessions = Table(
    "sessions",
    metadata,
    Column("token_hash", Text, primary_key=True),
    _required("key_id", Text, ForeignKey("keys.id")),
    _required("ends_at", UtcTime),
)

networks = Table(
    "networks",
    metadata,
    Column("id", Text, primary_key=True),
    _required("content", Json),
    _required("created_at", UtcTime),
)

# A submission checks its bus here, so that it never has to load the whole network.
buses = Table(
    "buses",
    metadata,
    Column("network", Text, ForeignKey("networks.id"), primary_key=True),
    Column("id", Text, primary_key=True),
)

resources = Table(
    "resources",
    metadata,
    Column("network", Text, ForeignKey("networks.id"), primary_key=True),
    Column("collection", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    _required("kind", Text),
    _required("participant", Text, ForeignKey("participants.id")),
    _required("bus", Text),
    Column("capacity_mw", Double),
    Column("limits", Json),
)

calendars = Table(
    "calendars",
    metadata,
    Column("id", Text, primary_key=True),
    _required("network", Text, ForeignKey("networks.id")),
    # The rest of what the operator sets.
    _required("terms", Json),
    # The first day that the calendar has yet to open by itself, and why it could not.
    _required("next_date", Date),
    Column("problem", Text),
    _required("created_at", UtcTime),
)

# Append-only. The latest revision of an id counts, and a withdrawal is a revision with no item.
standing = Table(
    "standing",
    metadata,
    Column("calendar", Text, ForeignKey("calendars.id"), primary_key=True),
    Column("collection", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("revision", Integer, primary_key=True),
    _required("participant", Text),
    Column("item", Json),
    Column("from_date", Date),
    Column("to_date", Date),
    _required("key_id", Text),
    _required("submitted_at", UtcTime),
)

markets = Table(
    "markets",
    metadata,
    Column("id", Text, primary_key=True),
    _required("name", Text),
    _required("network", Text, ForeignKey("networks.id")),
    Column("delivery_date", Date),
    _required("time_zone", Text),
    _required("period_minutes", Integer),
    _required("periods", Integer),
    Column("start", UtcTime),
    _required("rules", Json),
    Column("gate_closes_at", UtcTime),
    Column("closed_at", UtcTime),
    Column("clear_on_close", Json),
    Column("auto_cleared_at", UtcTime),
    _required("created_at", UtcTime),
    Column("calendar", Text),
    Column("auto_publish", sa.Boolean),
    # The clearing that the calendar started, and what keeps the day from going on by itself.
    Column("auto_clearing", Text),
    Column("held", Text),
    Column("held_detail", Text),
    # Both have their series in this day's periods. The changes are by the id of a line, link or interface.
    Column("reserve_products", Json),
    Column("network_changes", Json),
    Index(None, "calendar", "delivery_date", unique=True),
    Index(None, "network", "delivery_date"),
)

# What the operator has changed in a market, and why. It is numbered under the market's lock.
amendments = Table(
    "amendments",
    metadata,
    Column("market", Text, ForeignKey("markets.id"), primary_key=True),
    Column("number", Integer, primary_key=True),
    _required("action", Text),
    Column("collection", Text),
    Column("id", Text),
    Column("participant", Text),
    _required("reason", Text),
    _required("detail", Json),
    _required("at", UtcTime),
)

# Points at an item's latest revision. Its row lock orders the writers of that one item.
submissions = Table(
    "submissions",
    metadata,
    Column("market", Text, ForeignKey("markets.id"), primary_key=True),
    Column("collection", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    _required("revision", Integer),
)

# Append-only, unless its market is deleted unpublished. A withdrawal is a revision with no item.
revisions = Table(
    "revisions",
    metadata,
    Column("market", Text, primary_key=True),
    Column("collection", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("revision", Integer, primary_key=True),
    _required("participant", Text),
    Column("item", Json),
    _required("key_id", Text),
    _required("submitted_at", UtcTime),
    # Set in a copy of a calendar's standing submission, and in the withdrawal of such a copy.
    Column("standing_revision", Integer),
    sa.ForeignKeyConstraint(
        ["market", "collection", "id"], ["submissions.market", "submissions.collection", "submissions.id"]
    ),
)

# One case to clear. A job without a market can never be published.
jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("market", Text, ForeignKey("markets.id"), index=True),
    # How many revisions the market had when the case was frozen.
    Column("market_revisions", Integer),
    _required("case_hash", Text),
    _required("options", Json),
    Column("state", Text, nullable=False, index=True),
    _required("attempts", Integer),
    _required("token", Integer),
    Column("lease_ends_at", UtcTime),
    Column("progress", Json),
    Column("error", Text),
    Column("result", Integer, ForeignKey("results.id")),
    Column("summary", Json),
    _required("key_id", Text),
    _required("created_at", UtcTime),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    # The rules that a clearing was started with in place of its market's.
    Column("changed_rules", Json),
    # A hash of the case's exclusions, initial states, products and network changes; null if it had none.
    Column("adjustments", Text),
)

# `document`, here and in `results`, is gzipped JSON.
frozen_cases = Table(
    "frozen_cases",
    metadata,
    Column("job", Text, ForeignKey("jobs.id"), primary_key=True),
    _required("document", sa.LargeBinary),
)

# A result has its own id, so a worker that stalls while writing holds no row that its successor needs.
results = Table(
    "results",
    metadata,
    Column("id", Integer, primary_key=True),
    _required("document", sa.LargeBinary),
)


studies = Table(
    "studies",
    metadata,
    Column("id", Text, primary_key=True),
    _required("name", Text),
    Column("market", Text, ForeignKey("markets.id")),
    _required("detail", Json),
    _required("key_id", Text),
    _required("created_at", UtcTime),
)

# `figures` is the variant's row of the comparison, so that reading a study unpacks no result.
variants = Table(
    "variants",
    metadata,
    Column("study", Text, ForeignKey("studies.id"), primary_key=True),
    Column("position", Integer, primary_key=True),
    _required("name", Text),
    Column("job", Text, ForeignKey("jobs.id"), nullable=False, unique=True),
    Column("figures", Json),
)


def _result_rows(name: str, searched_by: str, *columns: Column[Any]) -> Table:
    """Rows of one result. They have no foreign key, whose check on each row would slow the load."""
    return Table(
        name,
        metadata,
        Column("result", Integer, primary_key=True),
        Column("position", Integer, primary_key=True),
        Column("period", Integer),
        Column("period_start", UtcTime),
        *columns,
        Index(None, "result", searched_by, "position"),
    )


prices = _result_rows(
    "prices",
    "bus",
    _required("bus", Text),
    *(_required(name, Double) for name in ("lmp", "lmp_energy", "lmp_congestion", "ump_up", "ump_down")),
)

awards = _result_rows(
    "awards",
    "participant",
    _required("participant", Text),
    _required("collection", Text),
    _required("item", Text),
    _required("bus", Text),
    _required("mw", Double),
    Column("reserve_up_mw", Double),
    Column("reserve_down_mw", Double),
    Column("committed", sa.Boolean),
    Column("stored_mwh", Double),
    Column("fuel", Text),
)

flows = _result_rows(
    "flows",
    "line",
    _required("line", Text),
    *(_required(name, Double) for name in ("flow_mw", "shadow_price", "transmission_reserve_mw")),
    Column("kind", Text, nullable=False, server_default="line"),
)

product_prices = _result_rows(
    "product_prices",
    "product",
    _required("product", Text),
    *(_required(name, Double) for name in ("price", "shadow_price", "awarded_mw", "shortage_mw")),
)

product_awards = _result_rows(
    "product_awards",
    "participant",
    *(_required(name, Text) for name in ("participant", "item", "bus", "product")),
    _required("mw", Double),
)

overloads = _result_rows(
    "overloads", "line", _required("line", Text), _required("after_loss", sa.Boolean), _required("mw", Double)
)

entries = _result_rows(
    "entries",
    "participant",
    _required("participant", Text),
    _required("item", Text),
    _required("kind", Text),
    Column("quantity", Double),
    Column("price", Double),
    _required("amount_cents", BigInteger),
    Column("product", Text),
)

RESULT_ROWS = (prices, awards, flows, entries, product_prices, product_awards, overloads)

publications = Table(
    "publications",
    metadata,
    Column("market", Text, ForeignKey("markets.id"), primary_key=True),
    Column("version", Integer, primary_key=True),
    _required("clearing", Text, ForeignKey("jobs.id")),
    _required("result", Integer, ForeignKey("results.id")),
    _required("key_id", Text),
    _required("published_at", UtcTime),
    # A version that voids the market names the clearing that it reverses, and a result without rows.
    Column("void_reason", Text),
    # Set in a version that reconciles the market. Its result is the clearing's, settled again.
    Column("actuals_revision", Integer),
    Index(None, "result"),
)

# How each unit and store of a calendar stands at the end of a published day.
end_states = Table(
    "end_states",
    metadata,
    Column("market", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    _required("states", Json),
    sa.ForeignKeyConstraint(["market", "version"], ["publications.market", "publications.version"]),
)

# Append-only, as `revisions` is. A row holds all of an item's readings, as they stood after that upload.
actuals = Table(
    "actuals",
    metadata,
    Column("market", Text, ForeignKey("markets.id"), primary_key=True),
    Column("collection", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("revision", Integer, primary_key=True),
    _required("participant", Text),
    _required("bus", Text),
    _required("actual_mw", Json),
    Column("submitted_mw", Json),
    _required("key_id", Text),
    _required("received_at", UtcTime),
    Index(None, "participant"),
)

# What a scorecard needs of a participant's reconciled day.
scored_days = Table(
    "scored_days",
    metadata,
    Column("participant", Text, primary_key=True),
    Column("market", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    _required("figures", Json),
    sa.ForeignKeyConstraint(["market", "version"], ["publications.market", "publications.version"]),
)

# `sequence` is the feed's order. It is counted under a lock, as a database sequence can commit out of order.
statements = Table(
    "statements",
    metadata,
    Column("sequence", BigInteger, primary_key=True, autoincrement=False),
    _required("market", Text),
    _required("version", Integer),
    _required("participant", Text),
    _required("total_cents", BigInteger),
    _required("difference_cents", BigInteger),
    sa.ForeignKeyConstraint(["market", "version"], ["publications.market", "publications.version"]),
    sa.UniqueConstraint("market", "version", "participant"),
    Index(None, "participant", "sequence"),
)

# The answers to requests that carried an Idempotency-Key.
replies = Table(
    "replies",
    metadata,
    Column("key_id", Text, primary_key=True),
    Column("idempotency_key", Text, primary_key=True),
    _required("request_hash", Text),
    _required("body", Text),
    _required("created_at", UtcTime),
    Index(None, "created_at"),
)

# Append-only. A database sequence numbers it, so that no writer waits for another.
audit = Table(
    "audit",
    metadata,
    Column("sequence", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    _required("at", UtcTime),
    _required("key_id", Text),
    _required("role", Text),
    Column("participant", Text),
    _required("action", Text),
    Column("market", Text),
    _required("subject", Text),
    _required("detail", Json),
    Index(None, "market", "sequence"),
    Index(None, "at"),
)
