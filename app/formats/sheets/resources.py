"""The resource that a header or a cell names: by its id, with a unit or a field after it, or by its bus."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from gridclear.app.formats.sheets.cells import Value
from gridclear.app.formats.sheets.columns import Label, keys_of, label_of
from gridclear.app.formats.sheets.values import Names, read_text
from gridclear.app.market.wording import names_in_words

_AT_BUS = re.compile(r"(?:bus|node)[ _#.-]*(.+)", re.IGNORECASE)
_POWER_UNIT = re.compile(r"(.+?)(?: ?[(\[]|[ _,]+)([kmg]wh?)[)\]]?", re.IGNORECASE)


class Resources:
    """Those of one collection that are registered to the sender."""

    def __init__(
        self, collection: str, registered: Mapping[str, Mapping[str, Any]], period_minutes: int
    ) -> None:
        self.ids = Names(registered)
        self._keys = keys_of(collection)
        self._units = ("mw", "mwh") if period_minutes == 60 else ("mw",)
        self._at_bus: dict[str, list[str]] = defaultdict(list)
        self._by_lower_case: dict[str, list[str]] = defaultdict(list)
        for name, fields in registered.items():
            self._by_lower_case[name.casefold()].append(name)
            if "bus" in fields:
                self._at_bus[fields["bus"]].append(name)
        self._buses = Names(self._at_bus)

    def headed(self, header: Value) -> tuple[str, Label | None]:
        """The resource whose column this is, and the field if the header names one. It may be unknown."""
        text = read_text(header)
        if name := self._named(header):
            return name, None
        if (found := _POWER_UNIT.fullmatch(text)) and (name := self._named(found[1])):
            if found[2].casefold() not in self._units:
                raise ValueError(f"is in {found[2]}; give the figures in MW")
            return name, None
        for gap in reversed([*re.finditer("[ _.:-]", text[:200])]):
            label = label_of(text[gap.end() :])
            if label.key in self._keys and (name := self._named(text[: gap.start()])):
                return name, label
        return text, None

    def at(self, bus: Value) -> str:
        """The one resource at a bus."""
        found = _AT_BUS.fullmatch(read_text(bus))
        there = self._at_bus.get(self._buses.read(bus)) or (
            self._at_bus.get(self._buses.read(found[1])) if found else None
        )
        if not there:
            raise LookupError("is not a bus at which you have such a resource")
        if len(there) > 1:
            raise ValueError(f"is ambiguous: you have {names_in_words(sorted(there))} there; give the id")
        return there[0]

    def _named(self, cell: Value) -> str | None:
        if (name := self.ids.read(cell)) in self.ids.known:
            return name
        if len(alike := self._by_lower_case.get(name.casefold(), [])) == 1:
            return alike[0]
        try:
            return self.at(cell)
        except LookupError:
            return None
