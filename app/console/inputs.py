"""A model's fields as a form's inputs, and back. So a new field of a model needs no work in a form."""

import re
from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from gridclear.app.console.labels import label_of
from gridclear.app.market.fields import Model, annotation_parts

_FLAGS = {"yes": True, "no": False}
# A comma separates only where a space follows it, so that 1,5 and 1,500 are refused and never misread.
_BETWEEN_VALUES = re.compile(r",?\s+|\s*;\s*")

Kind = Literal["text", "date", "number", "flag", "choice", "numbers", "flags", "names"]


@dataclass(frozen=True)
class Input:
    """For `field` in `templates/inputs.html`. `numbers` and `flags` hold one value, or one a period."""

    name: str
    label: str
    kind: Kind
    value: str
    default: str
    choices: tuple[str, ...]
    hint: str


def inputs_of(
    model: type[Model],
    values: Mapping[str, Any],
    prefix: str = "",
    *,
    without: Container[str] = (),
    hints: Mapping[str, str] | None = None,
) -> dict[str, Input]:
    """By field. The fields that hold other models are left out."""
    return {
        name: Input(
            prefix + name,
            label_of(name),
            kind,
            as_text(values.get(name), "\n" if kind == "names" else " "),
            "" if field.is_required() else as_text(field.default) or "None",
            tuple(_FLAGS) if kind == "flag" else _choices(field.annotation),
            (hints or {}).get(name, ""),
        )
        for name, field, kind in _plain_fields(model)
        if name not in without
    }


def filled_in(model: type[Model], fields: Mapping[str, str], prefix: str = "") -> dict[str, Any]:
    """The inputs that are not empty. Text that cannot be read is left for the model to refuse."""
    return {
        name: read(fields[prefix + name], kind)
        for name, _, kind in _plain_fields(model)
        if prefix + name in fields
    }


def whole_form(model: type[Model], fields: Mapping[str, str]) -> dict[str, Any]:
    """For a form that showed every value: an input that was emptied means none, or else the default."""
    emptied = {
        name: None if type(None) in annotation_parts(field.annotation) else field.default
        for name, field, _ in _plain_fields(model)
        if not field.is_required()
    }
    return emptied | filled_in(model, fields)


def read(text: str, kind: Kind) -> Any:
    match kind:
        case "number":
            with suppress(ValueError):
                return float(text.replace("−", "-"))
        case "flag":
            return _FLAGS.get(text.casefold(), text)
        case "numbers" | "flags":
            words = _BETWEEN_VALUES.split(text)
            values = [read(word, "number" if kind == "numbers" else "flag") for word in words]
            return values if len(values) > 1 else values[0]
        case "names":
            return [line.strip() for line in text.splitlines() if line.strip()]
    return text


def as_text(value: Any, between: str = " ") -> str:
    """Numbers keep every digit, so that a form which is sent back unchanged changes nothing."""
    if isinstance(value, list):
        return between.join(map(as_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def inner_model(field: FieldInfo) -> type[Model] | None:
    parts = annotation_parts(field.annotation)
    return next((part for part in parts if isinstance(part, type) and issubclass(part, Model)), None)


def _plain_fields(model: type[Model]) -> Iterator[tuple[str, FieldInfo, Kind]]:
    for name, field in model.model_fields.items():
        if inner_model(field) is None:
            yield name, field, _kind(field)


def _kind(field: FieldInfo) -> Kind:
    parts = list(annotation_parts(field.annotation))
    if bool in parts:
        return "flags" if list in parts else "flag"
    if float in parts or int in parts:
        return "numbers" if list in parts else "number"
    if Literal in parts:
        return "choice"
    return "names" if list in parts else "date" if date in parts else "text"


def _choices(annotation: Any) -> tuple[str, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for part in get_args(annotation) for choice in _choices(part))
