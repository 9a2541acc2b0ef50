"""What a service made of a file, as `gridclear submit` prints it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gridclear.app.cli.terminal import out

if TYPE_CHECKING:
    from gridclear.app.client.answers import FieldChange, Receipt


def show_receipts(receipts: Sequence["Receipt"], target: str, dry_run: bool) -> None:
    from gridclear.app.client.answers import UploadReceipt

    for receipt in receipts:
        out.print(f"  {receipt.collection:<13} {receipt.id}, revision {receipt.revision}")
        if isinstance(receipt, UploadReceipt):
            for name, value in receipt.figures.items():
                out.print(f"    {name}: {_shown(value)}")
            if receipt.replaces is not None:
                heading = "Changes from revision {}:" if receipt.changes else "The same as revision {}."
                out.print(f"    {heading.format(receipt.replaces)}")
            for change in receipt.changes:
                out.print(f"      {_in_words(change)}", style="yellow" if change.reset else None)
        for note in receipt.notes:
            out.print(f"    {note}", style="dim")
    count = f"{len(receipts)} submission{'' if len(receipts) == 1 else 's'}"
    if dry_run:
        out.print(f"Dry run: the {target} would accept {count}. Nothing was stored.")
    else:
        out.print(f"The {target} accepted {count}.")


def _in_words(change: "FieldChange") -> str:
    from gridclear.app.market.wording import periods_in_words

    before, after = (
        _shown(
            [value[t - 1] for t in change.periods] if change.periods and isinstance(value, list) else value
        )
        for value in (change.before, change.after)
    )
    when = f" in {periods_in_words(change.periods)}" if change.periods else ""
    return f"{change.field}{when}: {before} -> {after}{' (reset)' if change.reset else ''}"


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
