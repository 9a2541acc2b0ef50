"""The connection, the tables and their migrations, alike on SQLite and PostgreSQL."""
