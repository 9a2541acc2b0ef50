"""An item put together from its cells, which remembers the cell that each value came from."""

import re
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np

from gridclear.app.formats.sheets.cells import Faults, Place
from gridclear.app.formats.sheets.columns import Column, columns_by_key, field_name
from gridclear.app.formats.sheets.table_periods import UNKNOWN_PERIOD
from gridclear.app.formats.sheets.tables import Entry
from gridclear.app.formats.sheets.trade_terms import STANDS_FOR
from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import MAX_STEPS, Location, Model
from gridclear.app.market.wording import names_in_words, periods_in_words

#: Stands in for a value whose fault is reported. The model refuses it, and so compares it with nothing.
REFUSED: Any = type("Refused", (), {})()
_TWO_FORMS = {"bound_mw": ("up_mw", "down_mw"), "final_mwh": ("final_min_mwh", "final_max_mwh")}


class Draft:
    def __init__(self, model: type[Model], place: Place, faults: Faults) -> None:
        self.model, self.place, self._faults = model, place, faults
        self._cells: dict[Location, dict[int | None, tuple[Any, Place]]] = {}
        self._refused: set[Location] = set()
        #: What the sender might not expect of how the item was read.
        self.notes: list[str] = []

    @property
    def given(self) -> set[str]:
        """The fields that the file has cells for."""
        return {name for term in self.columns for name in STANDS_FOR.get(term, (term,))}

    @property
    def columns(self) -> set[str]:
        return set(map(field_name, self._cells))

    def column_for(self, entry: Entry) -> Column | None:
        key, number, product = entry.label
        column = columns_by_key(self.model).get(key)
        if column is None or (number is not None and not column.numbered):
            noun = re.sub("(?<=.)([A-Z])", r" \1", self.model.__name__).lower()
            cause = f"{key[:100]!r} is not a field of this {noun}; empty the cell, or correct its name"
        elif column.by_product and product is None:
            cause = "names no reserve product; put its id in the header, as in `product_spin_price`"
        elif number is not None and not 1 <= number <= MAX_STEPS:
            cause = f"segments and steps are numbered from 1 to {MAX_STEPS}"
        else:
            return column
        self._faults.add(entry.place, "", cause, entry.value)
        return None

    def put(self, column: Column, entry: Entry, value: Any) -> None:
        location = column.location(entry.label.part)
        period = entry.period if column.series else None
        first, place = self._cells.setdefault(location, {}).setdefault(period, (value, entry.place))
        if place == entry.place or period == UNKNOWN_PERIOD or REFUSED in (first, value):
            return
        # A figure that is given twice may be meant as a sum, so it is refused even where the two are equal.
        if first != value or period is not None:
            if period is not None:
                cause = f"is given twice for period {period + 1}, here and at {place}; keep one"
            else:
                cause = f"differs from the value at {place}; this field cannot vary by period"
            hint = ", or number the rows in a `segment` or `step` column" if column.numbered else ""
            self._faults.add(entry.place, field_name(location), cause + hint, entry.value)
            self._cells[location][period] = REFUSED, place

    def data(self, periods: int, defaults: Mapping[str, Any]) -> dict[str, Any]:
        """The cells laid over `defaults`, which in an update hold the whole current submission."""
        data = deepcopy(dict(defaults))
        self._drop_other_forms(data)
        current = len(data.get("segments", ()))
        for location, cells in self._cells.items():
            value = self._series(location, cells, periods, _value_at(data, location))
            match location:
                case (str(group), int(k), name):
                    parts = data.setdefault(group, [])
                    parts += ({} for _ in range(k + 1 - len(parts)))
                    parts[k][name] = value
                case (str(group), str(product), name):
                    data.setdefault(group, {}).setdefault(product, {})[name] = value
                case (str(group), name):
                    data.setdefault(group, {})[name] = value
                case _:
                    data[str(location[0])] = value
        self._drop_covered_segments(data.get("segments", []), current)
        self._note_kept_parts(data)
        return data

    def report(self, fault: Fault) -> None:
        """Point a fault of the item at its cell, or at the item's first row if no cell holds the value."""
        location, period = fault.location, None
        if location[:-1] in self._cells and isinstance(last := location[-1], int):
            location, period = location[:-1], last
        elif named := re.search(r"in period (\d+)", fault.message):
            period = int(named[1]) - 1
        if location[:-1] == ("products",):
            location = next((one for one in self._cells if one[:2] == location), location)
        place = self.place if location == ("id",) else Place(self.place.sheet, self.place.row)
        if cells := self._cells.get(location):
            value, place = cells.get(period) or cells.get(None) or next(iter(cells.values()))
            if value is REFUSED or location in self._refused:
                return
        self._faults.add(place, field_name(location), fault.message, fault.value)

    def _drop_other_forms(self, data: dict[str, Any]) -> None:
        """Where the file gives one form of a figure, the current form gives way to it."""
        for single, pair in _TWO_FORMS.items():
            if (single,) in self._cells:
                for name in pair:
                    data.pop(name, None)
            elif any((name,) in self._cells for name in pair) and single in data:
                data |= dict.fromkeys(pair, data.pop(single))

    def _drop_covered_segments(self, segments: list[dict[str, Any]], current: int) -> None:
        """In an update, a curve of fewer segments takes the place of the `current` ones that it spans."""
        last = max((int(one[1]) for one in self._cells if one[0] == "segments"), default=current)
        if last + 1 < current and ("segments", last, "up_to_mw") in self._cells:
            # A refused cell, or a series of another length, has its own fault.
            with suppress(TypeError, ValueError):
                end = segments[last]["up_to_mw"]
                later = segments[last + 1 :]
                segments[last + 1 :] = [one for one in later if np.greater(one["up_to_mw"], end).any()]

    def _note_kept_parts(self, data: Mapping[str, Any]) -> None:
        """A shorter curve may be meant as the whole of it."""
        numbered = (one for one in self._cells if len(one) > 1 and isinstance(one[1], int))
        for group in dict.fromkeys(str(one[0]) for one in numbered):
            named = {one[1] for one in self._cells if one[0] == group}
            if kept := [str(k + 1) for k, part in enumerate(data[group]) if part and k not in named]:
                self.notes.append(f"Of its `{group}`, the file leaves {names_in_words(kept)} unchanged.")

    def _query_total(self, name: str, value: float, place: Place, parts: int) -> None:
        """Two figures may well add up to the whole day's by chance."""
        cause = "is the sum of the periods before it, but would hold for each of the other periods"
        if parts > 2:
            self._faults.add(place, name, f"{cause}; label it `Total`, or move it ahead of them", value)
        else:
            self.notes.append(f"The `{name}` at {place} {cause}. If it is a total, label it `Total`.")

    def _series(
        self, location: Location, cells: dict[int | None, tuple[Any, Place]], periods: int, stood: Any
    ) -> Any:
        if cells.keys() == {None}:
            return cells[None][0]
        if _ends_in_total(cells, periods):
            self._query_total(field_name(location), *cells[None], parts=len(cells) - 1)
        if stood is not None and None not in cells and UNKNOWN_PERIOD not in cells:
            before = stood if isinstance(stood, list) else [stood] * periods
            if len(before) == periods:
                return [cells[t][0] if t in cells else before[t] for t in range(periods)]
        gaps = [] if None in cells else [t + 1 for t in range(periods) if t not in cells]
        if gaps and UNKNOWN_PERIOD not in cells:
            cause = f"has no value for {periods_in_words(gaps)}; give one for each, or for the whole day"
            self._faults.add(next(iter(cells.values()))[1], field_name(location), cause)
        if gaps or UNKNOWN_PERIOD in cells:
            self._refused.add(location)
            return REFUSED
        return [(cells.get(t) or cells[None])[0] for t in range(periods)]


def _ends_in_total(cells: dict[int | None, tuple[Any, Place]], periods: int) -> bool:
    """Whether the whole day's figure follows some of the periods', and is their sum."""
    if list(cells)[-1] is not None or len(cells) > periods:
        return False
    *parts, whole = values = [value for value, _ in cells.values()]
    if not all(type(value) in (int, float) for value in values) or np.count_nonzero(parts) < 2:
        return False
    return len({place.sheet for _, place in cells.values()}) == 1 and bool(np.isclose(sum(parts), whole))


def _value_at(data: Any, location: Location) -> Any:
    try:
        for part in location:
            data = data[part]
    except LookupError:
        return None
    return data
