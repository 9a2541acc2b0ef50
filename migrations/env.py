"""Alembic's entry point. `gridclear.app.store.schema` hands it an open transaction."""

from alembic import context

from gridclear.app.store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
with context.begin_transaction():
    context.run_migrations()
