"""A clearing's row holds the rules that it changed. Earlier clearings take theirs from the audit trail."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("changed_rules", sa.JSON(none_as_null=True)))
    jobs = sa.table("jobs", sa.column("id"), sa.column("changed_rules", sa.JSON))
    audit = sa.table("audit", sa.column("action"), sa.column("subject"), sa.column("detail", sa.JSON))
    tx = op.get_bind()
    starts = sa.select(audit.c.subject, audit.c.detail).where(audit.c.action == "clearing.start")
    for job_id, detail in tx.execute(starts).all():
        tx.execute(jobs.update().where(jobs.c.id == job_id).values(changed_rules=detail["rules"]))
