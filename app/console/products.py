"""The forms that add, change and drop a reserve product, of a market or of a calendar."""

from collections.abc import Mapping
from dataclasses import replace

from gridclear.app.console.inputs import Input, filled_in, inputs_of
from gridclear.app.market.parsing import parse
from gridclear.app.market.products import ReserveProduct
from gridclear.app.store.errors import Conflict

_HINTS = {
    "requirement_mw": "Give one figure for the whole day, or one for each period.",
    "buses": "Empty means the whole network.",
    "response_minutes": "A thermal unit can provide what it can ramp in this time.",
    "shortage_price": "With it, the requirement can go unmet at this price.",
    "counts_toward": "The other products whose requirements it also meets.",
}


def product_forms(products: list[ReserveProduct]) -> list[tuple[ReserveProduct | None, dict[str, Input]]]:
    """One for each product, and an empty one to add another."""
    forms = []
    for product in (*products, None):
        fixed = ("id", "direction") if product else ()
        inputs = inputs_of(ReserveProduct, dict(product or {}), without=fixed, hints=_HINTS)
        inputs["shortage_price"] = replace(inputs["shortage_price"], label="Shortage price, $/MW an hour")
        forms.append((product, inputs))
    return forms


def changed_products(products: list[ReserveProduct], fields: Mapping[str, str]) -> list[ReserveProduct]:
    """The form's `product` names the one to change or drop. Without it, the form adds one."""
    given = filled_in(ReserveProduct, fields)
    if "product" not in fields:
        return [*products, parse(ReserveProduct, given)]
    old = next((one for one in products if one.id == fields["product"]), None)
    if old is None:
        raise Conflict(f"There is no reserve product {fields['product']!r} here. Reload this page.")
    if fields.get("action") == "drop":
        return [one for one in products if one is not old]
    new = parse(ReserveProduct, given | {"id": old.id, "direction": old.direction})
    return [new if one is old else one for one in products]
