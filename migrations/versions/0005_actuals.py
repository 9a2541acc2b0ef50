"""Meter readings, and the versions that reconcile a market with them."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    json = sa.JSON(none_as_null=True)
    op.add_column("publications", sa.Column("actuals_revision", sa.Integer))
    op.create_table(
        "actuals",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("market", "collection", "id")),
        sa.Column("revision", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("participant", "bus")),
        sa.Column("actual_mw", json, nullable=False),
        sa.Column("submitted_mw", json),
        sa.Column("key_id", sa.Text, nullable=False),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("market", "collection", "id", "revision", name="pk_actuals"),
        sa.ForeignKeyConstraint(["market"], ["markets.id"], name="fk_actuals_market"),
    )
    op.create_index("ix_actuals_participant", "actuals", ["participant"])
    op.create_table(
        "scored_days",
        sa.Column("participant", sa.Text, nullable=False),
        sa.Column("market", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("figures", json, nullable=False),
        sa.PrimaryKeyConstraint("participant", "market", "version", name="pk_scored_days"),
        sa.ForeignKeyConstraint(
            ["market", "version"],
            ["publications.market", "publications.version"],
            name="fk_scored_days_market",
        ),
    )
