"""What the commands print, and how they exit."""

from decimal import Decimal
from enum import IntEnum
from typing import NoReturn

import typer
from rich.console import Console


class Exit(IntEnum):
    UNAVAILABLE = 1
    """Something around the command failed: a server, a port or a disk."""
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_RESULT = 4
    FAULTS_FOUND = 5


# Ids, names and paths are users' text, so nothing is read as markup or an emoji code. Lines are
# left whole for the terminal to wrap, so that a key or a path can be copied.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def fail(code: Exit, message: str) -> NoReturn:
    err.print(f"error: {message}", style="red")
    raise typer.Exit(int(code))


def to_the_cent(amount: float | Decimal) -> str:
    """A price or a cost with two decimals, and never as -0.00."""
    return f"{amount:z,.2f}"
