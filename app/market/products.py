"""Reserve products, such as regulation and spinning reserve. Each is data, and none has code of its own."""

from collections.abc import Container, Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field

from gridclear.app.market.errors import Fault
from gridclear.app.market.fields import MAX_ITEMS, MAX_PRODUCTS, Id, Model, Mw, PositivePrice, Series
from gridclear.app.market.item import length_faults
from gridclear.app.market.network import repeated_ids


class ReserveProduct(Model):
    id: Id
    direction: Literal["up", "down"]
    """`up` or `down`."""
    requirement_mw: Series[Mw]
    buses: Annotated[list[Id], Field(min_length=1, max_length=MAX_ITEMS)] | None = None
    """The zone that provides it and pays for it; the whole network by default."""
    response_minutes: Annotated[float, Field(strict=True, gt=0, le=1440)] | None = None
    """A thermal unit provides at most what it can ramp in this time."""
    shortage_price: PositivePrice | None = None
    """$/MW an hour at which the requirement may go unmet; `rules.reserve_shortage_price` by default."""
    counts_toward: Annotated[list[Id], Field(max_length=MAX_PRODUCTS)] = []
    """Ids of other products, in the same direction, whose requirements it also meets."""

    def covers(self, bus: str) -> bool:
        return self.buses is None or bus in self.buses


ReserveProducts = Annotated[list[ReserveProduct], Field(max_length=MAX_PRODUCTS)]


def counted_toward(products: Sequence[ReserveProduct]) -> dict[str, list[ReserveProduct]]:
    """For each product's id, the product itself and then all that it counts toward."""
    by_id = {product.id: product for product in products}
    found = {}
    for product in products:
        names = [product.id]
        for name in names:
            names += [other for other in dict.fromkeys(by_id[name].counts_toward) if other not in names]
        found[product.id] = [by_id[name] for name in names]
    return found


def product_faults(products: Sequence[ReserveProduct], buses: Container[str], periods: int) -> list[Fault]:
    """What keeps these products out of a market. Each fault lies under `reserve_products`."""
    faults = list(repeated_ids("reserve_products", (product.id for product in products)))
    for k, product in enumerate(products):
        own = [*length_faults(product, periods), *_reference_faults(product, products, buses)]
        faults += (fault.under("reserve_products", k) for fault in own)
    if faults:
        return faults
    reached = counted_toward(products)
    return [
        Fault(("reserve_products", k, "counts_toward"), "leads back to this product", product.id)
        for k, product in enumerate(products)
        if any(product.id in other.counts_toward for other in reached[product.id])
    ]


def _reference_faults(
    product: ReserveProduct, products: Sequence[ReserveProduct], buses: Container[str]
) -> Iterator[Fault]:
    for k, bus in enumerate(product.buses or ()):
        if bus not in buses:
            yield Fault(("buses", k), "is not a bus of the network", bus)
    directions = {other.id: other.direction for other in products}
    for k, name in enumerate(product.counts_toward):
        if directions.get(name) != product.direction:
            cause = "is for the other direction" if name in directions else "is not a reserve product"
            yield Fault(("counts_toward", k), cause, name)
