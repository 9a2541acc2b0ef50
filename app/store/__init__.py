"""The database: its tables, the transactions on them, and who may run which."""
