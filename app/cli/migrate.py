"""`gridclear migrate`."""

from gridclear.app.cli.terminal import out


def migrate() -> None:
    """Create the database's tables, or bring them up to this release."""
    from gridclear.app.cli.environment import address_of, read_settings, ready_database

    with ready_database(read_settings(), upgrade=True) as database:
        out.print(f"{address_of(database)} is up to date.")
