"""An item's figures under their columns' names, and how they differ from those of the item it replaces."""

from collections.abc import Container
from typing import Any

import numpy as np

from gridclear.app.formats.sheets.columns import NAMING
from gridclear.app.formats.sheets.layouts import values_of
from gridclear.app.market.fields import Model

Figure = bool | float | str | list[bool] | list[float]


class FieldChange(Model):
    field: str
    """As a column names it, such as `segment_1_price`."""
    before: Figure | None
    after: Figure | None
    """Null where there is none, such as no ramp limit or no third segment."""
    periods: list[int] = []
    """Those that change, from 1. Empty if the whole day does."""
    reset: bool = False
    """The file does not give this field, so it goes back to its default."""


def figures_of(item: Model, given: Container[str]) -> dict[str, Figure]:
    """The fields that were `given`, and any others that are not at their defaults."""
    stated = values_of(item)
    return {
        name: value
        for name, value in values_of(item, defaults=True).items()
        if name not in NAMING and (name in given or name in stated)
    }


def changes_between(old: Model, new: Model, given: Container[str]) -> list[FieldChange]:
    before, after = values_of(old, defaults=True), values_of(new, defaults=True)
    changes = []
    for name in before | after:
        differs = _differs(before.get(name), after.get(name))
        if differs.any():
            change = FieldChange(
                field=name,
                before=before.get(name),
                after=after.get(name),
                periods=[] if differs.all() else (np.flatnonzero(differs) + 1).tolist(),
                reset=name not in given and name not in NAMING,
            )
            changes.append(change)
    return changes


def _differs(before: Any, after: Any) -> Any:
    """By period, so that 5 and [5, 5] are the same."""
    first, second = np.array(before, dtype=object), np.array(after, dtype=object)
    if first.ndim and second.ndim and len(first) != len(second):
        return np.array(True)
    return np.array(first != second)
