"""The form that edits an offer, a bid, a declaration or a right. It follows from the item's model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, get_origin

from gridclear.app.console.inputs import Input, filled_in, inner_model, inputs_of
from gridclear.app.console.labels import label_of
from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import MAX_STEPS
from gridclear.app.market.item import Item

_SPARE_ROWS = 2
_RESERVE = "Reserve"
_HINTS = {
    "Segments": "A segment begins where the one before ends, or at the minimum. Prices must not fall.",
    "Steps": "Each step is demand on top of the fixed demand, which is served only up to its price.",
    "Start-up steps": "A step replaces the start-up cost once the unit has been off for that long.",
    _RESERVE: "To offer a reserve product, or a renewable's reserve, give its price. It may be 0.",
}


@dataclass(frozen=True)
class Section:
    """Plain inputs, or else a table with a heading and a row of inputs under each name."""

    inputs: dict[str, Input] = field(default_factory=dict)
    heading: str = ""
    rows: dict[str, list[Input]] = field(default_factory=dict)

    @property
    def hint(self) -> str:
        return _HINTS.get(self.heading, "")


@dataclass(frozen=True)
class ItemForm:
    model: type[Item]
    fixed: dict[str, str]
    """The fields that come from the registration, and never from the form."""
    products: Sequence[str]

    def sections(self, item: Item | None) -> list[Section]:
        values = item.model_dump() if item else {}
        # A figure at its default is shown as an empty input, with the default in grey.
        stated = item.model_dump(exclude_defaults=True) if item else {}
        plain = inputs_of(self.model, stated, without=self.fixed)
        if "initial_hours" in plain:
            plain["initial_hours"] = replace(plain["initial_hours"], default="Off for a long time")
        sections: list[Section] = []
        for name in self.model.model_fields:
            if name in plain:
                if not sections or sections[-1].rows:
                    sections.append(Section())
                sections[-1].inputs[name] = plain[name]
            for heading, row, inputs in self._rows(name, values.get(name)):
                if not sections or sections[-1].heading != heading:
                    sections.append(Section(heading=heading))
                sections[-1].rows[row] = inputs
        return sections

    def read(self, fields: Mapping[str, str]) -> dict[str, Any]:
        """For the model to check. Empty rows are left out."""
        given = filled_in(self.model, fields) | self.fixed
        for name, info in self.model.model_fields.items():
            if (inner := inner_model(info)) is None:
                continue
            if get_origin(info.annotation) is list:
                given[name] = [filled_in(inner, fields, f"{name}[{k}].") for k in _used_rows(fields, name)]
            elif get_origin(info.annotation) is dict:
                parts = {one: filled_in(inner, fields, f"{name}.{one}.") for one in self.products}
                given[name] = {one: part for one, part in parts.items() if part}
            else:
                given[name] = filled_in(inner, fields, f"{name}.") or None
        return given

    def _rows(self, name: str, value: Any) -> Iterator[tuple[str, str, list[Input]]]:
        info = self.model.model_fields[name]
        if (inner := inner_model(info)) is None:
            return
        if get_origin(info.annotation) is list:
            heading = label_of(name)
            for k, part in enumerate([*(value or []), *[None] * _SPARE_ROWS][:MAX_STEPS]):
                inputs = inputs_of(inner, part or {}, f"{name}[{k}].")
                yield heading, f"{heading.removesuffix('s')} {k + 1}", list(inputs.values())
            return
        parts = {label_of(name): (f"{name}.", value)}
        if get_origin(info.annotation) is dict:
            parts = {f"Product {one}": (f"{name}.{one}.", (value or {}).get(one)) for one in self.products}
        for row, (prefix, part) in parts.items():
            price, *others = inputs_of(inner, part or {}, prefix).values()
            yield _RESERVE, row, [replace(price, label="Price, $/MW an hour", default=""), *others]


def at_its_row(fault: Fault, fields: Mapping[str, str]) -> Fault:
    """The item has no empty rows, so its fault is moved to the row of the form that it came from."""
    match fault.location:
        case (str(name), int(k), *rest) if k < len(rows := _used_rows(fields, name)):
            return replace(fault, location=(name, rows[k], *rest))
    return fault


def _used_rows(fields: Mapping[str, str], name: str) -> list[int]:
    used = {key.partition(".")[0] for key in fields}
    return [k for k in range(MAX_STEPS) if f"{name}[{k}]" in used]
