"""Alembic's entry point. `gridclear.app.store.sql.schema` hands it an open transaction."""

from alembic import context

from gridclear.app.store.sql.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
with context.begin_transaction():
    context.run_migrations()
