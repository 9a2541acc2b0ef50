"""Reserve products, a day's changes to its network, and the rows that results gain."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _result_rows(name: str, searched_by: str, **types: Any) -> None:
    op.create_table(
        name,
        sa.Column("result", sa.Integer, nullable=False),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("period", sa.Integer),
        sa.Column("period_start", sa.DateTime(timezone=True)),
        *(sa.Column(column, kind, nullable=False) for column, kind in types.items()),
        sa.PrimaryKeyConstraint("result", "position", name=f"pk_{name}"),
    )
    op.create_index(f"ix_{name}_result_{searched_by}_position", name, ["result", searched_by, "position"])


def upgrade() -> None:
    for name in ("reserve_products", "network_changes"):
        op.add_column("markets", sa.Column(name, sa.JSON(none_as_null=True)))
    op.add_column("awards", sa.Column("fuel", sa.Text))
    op.add_column("entries", sa.Column("product", sa.Text))
    # A default fills the published rows, which no statement may update.
    op.add_column("flows", sa.Column("kind", sa.Text, nullable=False, server_default="line"))
    figures = dict.fromkeys(("price", "shadow_price", "awarded_mw", "shortage_mw"), sa.Double)
    _result_rows("product_prices", "product", product=sa.Text, **figures)
    labels = dict.fromkeys(("participant", "item", "bus", "product"), sa.Text)
    _result_rows("product_awards", "participant", **labels, mw=sa.Double)
    _result_rows("overloads", "line", line=sa.Text, after_loss=sa.Boolean, mw=sa.Double)
