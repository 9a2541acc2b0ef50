"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "audit",
        sa.Column("sequence", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("participant", sa.Text(), nullable=True),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("market", sa.Text(), nullable=True),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("detail", sa.JSON(none_as_null=True), nullable=False),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_audit")),
    )
    op.create_index(op.f("ix_audit_at"), "audit", ["at"], unique=False)
    op.create_index(op.f("ix_audit_market_sequence"), "audit", ["market", "sequence"], unique=False)
    op.create_table(
        "awards",
        sa.Column("result", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=True),
        sa.Column("period_start", sa.DateTime(timezone=True), nullable=True),
        sa.Column("participant", sa.Text(), nullable=False),
        sa.Column("collection", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        sa.Column("bus", sa.Text(), nullable=False),
        sa.Column("mw", sa.Double(), nullable=False),
        sa.Column("reserve_up_mw", sa.Double(), nullable=True),
        sa.Column("reserve_down_mw", sa.Double(), nullable=True),
        sa.Column("committed", sa.Boolean(), nullable=True),
        sa.Column("stored_mwh", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("result", "position", name=op.f("pk_awards")),
    )
    op.create_index(
        op.f("ix_awards_result_participant_position"),
        "awards",
        ["result", "participant", "position"],
        unique=False,
    )
    op.create_table(
        "entries",
        sa.Column("result", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=True),
        sa.Column("period_start", sa.DateTime(timezone=True), nullable=True),
        sa.Column("participant", sa.Text(), nullable=False),
        sa.Column("item", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("quantity", sa.Double(), nullable=True),
        sa.Column("price", sa.Double(), nullable=True),
        sa.Column("amount_cents", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("result", "position", name=op.f("pk_entries")),
    )
    op.create_index(
        op.f("ix_entries_result_participant_position"),
        "entries",
        ["result", "participant", "position"],
        unique=False,
    )
    op.create_table(
        "flows",
        sa.Column("result", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=True),
        sa.Column("period_start", sa.DateTime(timezone=True), nullable=True),
        sa.Column("line", sa.Text(), nullable=False),
        sa.Column("flow_mw", sa.Double(), nullable=False),
        sa.Column("shadow_price", sa.Double(), nullable=False),
        sa.Column("transmission_reserve_mw", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("result", "position", name=op.f("pk_flows")),
    )
    op.create_index(
        op.f("ix_flows_result_line_position"), "flows", ["result", "line", "position"], unique=False
    )
    op.create_table(
        "networks",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_networks")),
    )
    op.create_table(
        "participants",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_participants")),
    )
    op.create_table(
        "prices",
        sa.Column("result", sa.Integer(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=True),
        sa.Column("period_start", sa.DateTime(timezone=True), nullable=True),
        sa.Column("bus", sa.Text(), nullable=False),
        sa.Column("lmp", sa.Double(), nullable=False),
        sa.Column("lmp_energy", sa.Double(), nullable=False),
        sa.Column("lmp_congestion", sa.Double(), nullable=False),
        sa.Column("ump_up", sa.Double(), nullable=False),
        sa.Column("ump_down", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("result", "position", name=op.f("pk_prices")),
    )
    op.create_index(
        op.f("ix_prices_result_bus_position"), "prices", ["result", "bus", "position"], unique=False
    )
    op.create_table(
        "replies",
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=False),
        sa.Column("request_hash", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("key_id", "idempotency_key", name=op.f("pk_replies")),
    )
    op.create_index(op.f("ix_replies_created_at"), "replies", ["created_at"], unique=False)
    op.create_table(
        "results",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_results")),
    )
    op.create_table(
        "buses",
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_buses_network")),
        sa.PrimaryKeyConstraint("network", "id", name=op.f("pk_buses")),
    )
    op.create_table(
        "keys",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("participant", sa.Text(), nullable=True),
        sa.Column("label", sa.Text(), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["participant"], ["participants.id"], name=op.f("fk_keys_participant")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_keys")),
        sa.UniqueConstraint("secret_hash", name=op.f("uq_keys_secret_hash")),
    )
    op.create_table(
        "markets",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("delivery_date", sa.Date(), nullable=True),
        sa.Column("time_zone", sa.Text(), nullable=False),
        sa.Column("period_minutes", sa.Integer(), nullable=False),
        sa.Column("periods", sa.Integer(), nullable=False),
        sa.Column("start", sa.DateTime(timezone=True), nullable=True),
        sa.Column("rules", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("gate_closes_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("closed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("clear_on_close", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("auto_cleared_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_markets_network")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_markets")),
    )
    op.create_table(
        "resources",
        sa.Column("network", sa.Text(), nullable=False),
        sa.Column("collection", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("participant", sa.Text(), nullable=False),
        sa.Column("bus", sa.Text(), nullable=False),
        sa.Column("capacity_mw", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["network"], ["networks.id"], name=op.f("fk_resources_network")),
        sa.ForeignKeyConstraint(["participant"], ["participants.id"], name=op.f("fk_resources_participant")),
        sa.PrimaryKeyConstraint("network", "collection", "id", name=op.f("pk_resources")),
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("market", sa.Text(), nullable=True),
        sa.Column("market_revisions", sa.Integer(), nullable=True),
        sa.Column("case_hash", sa.Text(), nullable=False),
        sa.Column("options", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("token", sa.Integer(), nullable=False),
        sa.Column("lease_ends_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("progress", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("result", sa.Integer(), nullable=True),
        sa.Column("summary", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(["market"], ["markets.id"], name=op.f("fk_jobs_market")),
        sa.ForeignKeyConstraint(["result"], ["results.id"], name=op.f("fk_jobs_result")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_jobs")),
    )
    op.create_index(op.f("ix_jobs_market"), "jobs", ["market"], unique=False)
    op.create_index(op.f("ix_jobs_state"), "jobs", ["state"], unique=False)
    op.create_table(
        "studies",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("market", sa.Text(), nullable=True),
        sa.Column("detail", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["market"], ["markets.id"], name=op.f("fk_studies_market")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_studies")),
    )
    op.create_table(
        "submissions",
        sa.Column("market", sa.Text(), nullable=False),
        sa.Column("collection", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["market"], ["markets.id"], name=op.f("fk_submissions_market")),
        sa.PrimaryKeyConstraint("market", "collection", "id", name=op.f("pk_submissions")),
    )
    op.create_table(
        "frozen_cases",
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("document", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["job"], ["jobs.id"], name=op.f("fk_frozen_cases_job")),
        sa.PrimaryKeyConstraint("job", name=op.f("pk_frozen_cases")),
    )
    op.create_table(
        "publications",
        sa.Column("market", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("clearing", sa.Text(), nullable=False),
        sa.Column("result", sa.Integer(), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("published_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["clearing"], ["jobs.id"], name=op.f("fk_publications_clearing")),
        sa.ForeignKeyConstraint(["market"], ["markets.id"], name=op.f("fk_publications_market")),
        sa.ForeignKeyConstraint(["result"], ["results.id"], name=op.f("fk_publications_result")),
        sa.PrimaryKeyConstraint("market", "version", name=op.f("pk_publications")),
    )
    op.create_index(op.f("ix_publications_result"), "publications", ["result"], unique=False)
    op.create_table(
        "revisions",
        sa.Column("market", sa.Text(), nullable=False),
        sa.Column("collection", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("participant", sa.Text(), nullable=False),
        sa.Column("item", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("submitted_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["market", "collection", "id"],
            ["submissions.market", "submissions.collection", "submissions.id"],
            name=op.f("fk_revisions_market"),
        ),
        sa.PrimaryKeyConstraint("market", "collection", "id", "revision", name=op.f("pk_revisions")),
    )
    op.create_table(
        "variants",
        sa.Column("study", sa.Text(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("figures", sa.JSON(none_as_null=True), nullable=True),
        sa.ForeignKeyConstraint(["job"], ["jobs.id"], name=op.f("fk_variants_job")),
        sa.ForeignKeyConstraint(["study"], ["studies.id"], name=op.f("fk_variants_study")),
        sa.PrimaryKeyConstraint("study", "position", name=op.f("pk_variants")),
        sa.UniqueConstraint("job", name=op.f("uq_variants_job")),
    )
    op.create_table(
        "sessions",
        sa.Column("token_hash", sa.Text(), nullable=False),
        sa.Column("key_id", sa.Text(), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["keys.id"], name=op.f("fk_sessions_key_id")),
        sa.PrimaryKeyConstraint("token_hash", name=op.f("pk_sessions")),
    )
    op.create_table(
        "statements",
        sa.Column("sequence", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("market", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("participant", sa.Text(), nullable=False),
        sa.Column("total_cents", sa.BigInteger(), nullable=False),
        sa.Column("difference_cents", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["market", "version"],
            ["publications.market", "publications.version"],
            name=op.f("fk_statements_market"),
        ),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_statements")),
        sa.UniqueConstraint(
            "market", "version", "participant", name=op.f("uq_statements_market_version_participant")
        ),
    )
    op.create_index(
        op.f("ix_statements_participant_sequence"), "statements", ["participant", "sequence"], unique=False
    )
