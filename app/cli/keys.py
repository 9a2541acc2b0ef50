"""`gridclear keys`."""

from typing import TYPE_CHECKING, Annotated

import typer

from gridclear.app.cli.terminal import Exit, err, fail, out

if TYPE_CHECKING:
    from gridclear.app.store.credentials.keys import IssuedKey
    from gridclear.app.store.sql.database import Database


def keys(
    label: Annotated[str | None, typer.Option(help="A note on whose key it is.")] = None,
) -> None:
    """Make an operator key and print it, once.

    The operator then makes, lists and revokes all other keys over the API, at /v1/keys.
    """
    from gridclear.app.cli.environment import address_of, read_settings, ready_database
    from gridclear.app.market.errors import InputError

    with ready_database(read_settings()) as database:
        try:
            key = issue_operator_key(database, label)
        except InputError as error:
            fail(Exit.BAD_INPUT, f"--{error}")
        err.print(f"Operator key {key.id} for {address_of(database)}. Keep it: it is not shown again.")
    # The key alone goes to standard output, for KEY=$(gridclear keys).
    out.print(key.secret)


def issue_operator_key(database: "Database", label: str | None) -> "IssuedKey":
    from gridclear.app.market.parsing import parse
    from gridclear.app.store.access import ADMINISTRATOR
    from gridclear.app.store.credentials.keys import NewKey, issue_key

    with database.write() as tx:
        return issue_key(tx, ADMINISTRATOR, parse(NewKey, {"role": "operator", "label": label}))
