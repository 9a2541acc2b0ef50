"""Items as rows to write: for a template, and for a whole case."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gridclear.app.formats.sheets.cells import MAX_CELLS
from gridclear.app.formats.sheets.columns import (
    MEMBER_FIELDS,
    MODELS,
    NAMING,
    Column,
    columns_of,
    field_name,
    with_unit,
)
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.market.offers import OFFER_KINDS

Rows = list[list[Any]]
#: A template has room for at least this many.
_ROOM = {"segments": 3, "steps": 1, "startup_steps": 1}
#: Programs may count on a column's place. So each kind's fields from this one on follow all the others.
_FIRST_LATER_FIELD = {"thermal": "products", "renewable": "reserve_up", "storage": "products"}


def cells_of(item: Model) -> dict[str, Any]:
    """An item's values by header, without those that are at their defaults."""
    return {with_unit(name): value for name, value in values_of(item).items()}


def values_of(item: Model, *, defaults: bool = False) -> dict[str, Any]:
    """An item's values by their fields' names in a sheet, such as `segment_1_price`."""
    cells: dict[str, Any] = {}
    for name, value in item:
        if name in MEMBER_FIELDS:
            continue
        if isinstance(value, dict):
            cells |= {
                field_name((name, key, inner)): one for key, part in value.items() for inner, one in part
            }
        elif isinstance(value, Model):
            cells |= {field_name((name, inner)): part for inner, part in value}
        elif isinstance(value, list) and all(isinstance(part, Model) for part in value):
            cells |= {
                field_name((name, k, inner)): one for k, part in enumerate(value) for inner, one in part
            }
        elif defaults or value != type(item).model_fields[name].default:
            cells[name] = value
    return {name: value for name, value in cells.items() if value is not None}


def template_rows(
    collection: str, items: Sequence[Mapping[str, Any]], day: DeliveryDay, products: Sequence[str] = ()
) -> Rows:
    """For each item, a row for what holds all day and a row for each period."""
    headers = _headers(collection, items, products)
    naming = [name for name in NAMING if name in headers]
    fields = [name for name in headers if name not in naming]
    starts = [start.isoformat(" ", "minutes") for start in day.starts]
    _require_uploadable(collection, items, day.periods, len(naming) + 2, len(fields))
    rows: Rows = [[*naming, "period", *(["start"] if starts else []), *fields]]
    for item in items:
        names, values = [item[name] for name in naming], [item.get(name) for name in fields]
        whole_day = [None if isinstance(value, list) else value for value in values]
        if collection == "offers" or any(value is not None for value in whole_day):
            rows.append([*names, "all", *([None] if starts else []), *whole_day])
        for t in range(day.periods):
            figures = (value[t] if isinstance(value, list) else None for value in values)
            rows.append([*names, t + 1, *starts[t : t + 1], *figures])
    return rows


def _require_uploadable(
    collection: str, items: Sequence[Mapping[str, Any]], periods: int, naming_columns: int, columns: int
) -> None:
    rows = len(items) * (periods + 1)
    figures = sum(len(value) if isinstance(value, list) else 1 for item in items for value in item.values())
    if rows * naming_columns + figures > MAX_CELLS or rows * (naming_columns + columns) > 10 * MAX_CELLS:
        cause = (
            f"a template of {len(items):,} {collection} would have {rows:,} rows and "
            f"{naming_columns + columns:,} columns, too large to upload; send JSON, or several files"
        )
        raise InputError([Fault((), cause)])


def compact_sheets(collection: str, models: Sequence[Model], periods: int) -> Iterator[tuple[str, Rows]]:
    """A sheet with a row for each item and, if any value varies, one with a column for each period."""
    items = [cells_of(model) for model in models]
    products = dict.fromkeys(name for model in models for name in getattr(model, "products", ()))
    headers = _headers(collection, items, list(products))
    fixed = [{name: one for name, one in item.items() if not isinstance(one, list)} for item in items]
    yield collection, [list(headers), *([item.get(name) for name in headers] for item in fixed)]
    series = [
        [item["id"], name, *one] for item in items for name, one in item.items() if isinstance(one, list)
    ]
    if series:
        yield f"{collection} by period", [["id", "field", *range(1, periods + 1)], *series]


def _headers(collection: str, items: Sequence[Mapping[str, Any]], products: Sequence[str]) -> list[str]:
    kinds = {item.get("kind") for item in items}
    models = [model for kind, model in OFFER_KINDS.items() if kind in kinds] or MODELS[collection]
    used = {name for item in items for name in item}
    placed = [(model, column) for model in models for column in columns_of(model)]
    headers: dict[str, None] = {}
    for model, column in sorted(placed, key=lambda pair: (pair[1].by_product, _is_later(*pair))):
        group = [one for one in columns_of(model) if one.group == column.group]
        if column.by_product:
            headers |= {one.header(product): None for product in products for one in group}
            continue
        number = 1
        while number <= _ROOM.get(column.group or "", 1) or (
            column.numbered and column.header(number) in used
        ):
            headers |= {one.header(number): None for one in (group if column.numbered else [column])}
            number += 1
    return list(headers)


def _is_later(model: type[Model], column: Column) -> bool:
    fields, first = list(model.model_fields), _FIRST_LATER_FIELD.get(getattr(model, "resource_kind", ""))
    return first is not None and fields.index(column.group or column.name) >= fields.index(first)
