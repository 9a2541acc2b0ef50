"""Calendars, standing submissions, amendments, carried state, registered limits and keys that expire."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_JSON, _TIME = sa.JSON(none_as_null=True), sa.DateTime(timezone=True)

_NEW_COLUMNS: dict[str, dict[str, Any]] = {
    "keys": {"expires_at": _TIME, "last_used_at": _TIME},
    "resources": {"limits": _JSON},
    "markets": {
        "calendar": sa.Text,
        "auto_publish": sa.Boolean,
        "auto_clearing": sa.Text,
        "held": sa.Text,
        "held_detail": sa.Text,
    },
    "revisions": {"standing_revision": sa.Integer},
    "jobs": {"adjustments": sa.Text},
    "publications": {"void_reason": sa.Text},
}


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def upgrade() -> None:
    for table, types in _NEW_COLUMNS.items():
        for column in _optional(**types):
            op.add_column(table, column)
    op.create_index(
        "ix_markets_calendar_delivery_date", "markets", ["calendar", "delivery_date"], unique=True
    )
    op.create_index("ix_markets_network_delivery_date", "markets", ["network", "delivery_date"])
    op.create_table(
        "calendars",
        *_required(id=sa.Text, network=sa.Text, terms=_JSON, next_date=sa.Date, created_at=_TIME),
        *_optional(problem=sa.Text),
        sa.PrimaryKeyConstraint("id", name="pk_calendars"),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name="fk_calendars_network"),
    )
    op.create_table(
        "standing",
        *_required(calendar=sa.Text, collection=sa.Text, id=sa.Text, revision=sa.Integer),
        *_required(participant=sa.Text, key_id=sa.Text, submitted_at=_TIME),
        *_optional(item=_JSON, from_date=sa.Date, to_date=sa.Date),
        sa.PrimaryKeyConstraint("calendar", "collection", "id", "revision", name="pk_standing"),
        sa.ForeignKeyConstraint(["calendar"], ["calendars.id"], name="fk_standing_calendar"),
    )
    op.create_table(
        "amendments",
        *_required(market=sa.Text, number=sa.Integer, action=sa.Text, reason=sa.Text, detail=_JSON, at=_TIME),
        *_optional(collection=sa.Text, id=sa.Text, participant=sa.Text),
        sa.PrimaryKeyConstraint("market", "number", name="pk_amendments"),
        sa.ForeignKeyConstraint(["market"], ["markets.id"], name="fk_amendments_market"),
    )
    op.create_table(
        "end_states",
        *_required(market=sa.Text, version=sa.Integer, states=_JSON),
        sa.PrimaryKeyConstraint("market", "version", name="pk_end_states"),
        sa.ForeignKeyConstraint(
            ["market", "version"],
            ["publications.market", "publications.version"],
            name="fk_end_states_market",
        ),
    )
