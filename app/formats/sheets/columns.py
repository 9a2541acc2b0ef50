"""The columns of each kind of item. They follow from the models, so a new field needs no work here."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple

from gridclear.app.market.fields import Location, Model, annotation_parts
from gridclear.app.market.kinds import COLLECTIONS, ITEM_MODELS
from gridclear.app.market.network import Interface, Line, Link
from gridclear.app.market.offers import ThermalOffer
from gridclear.app.market.products import ReserveProduct

MODELS: dict[str, tuple[type[Model], ...]] = {
    **{name: tuple(model for model in ITEM_MODELS if model.collection == name) for name in COLLECTIONS},
    "lines": (Line,),
    "links": (Link,),
    "interfaces": (Interface,),
    "reserve_products": (ReserveProduct,),
}
#: The fields that list other things by id. They may be long, so each has a sheet and no column.
MEMBER_FIELDS = ("buses", "counts_toward", "lines")
#: What a figure is, where a table of periods does not say.
MAIN_SERIES = {
    "offers": "forecast_mw",
    "bids": "demand_mw",
    "uncertainties": "bound_mw",
    "ftrs": "mw",
    "lines": "limit_mw",
    "links": "max_mw",
    "interfaces": "limit_mw",
    "reserve_products": "requirement_mw",
}
_SYNONYMS = {
    "participant": ("owner", "participant_id"),
    "bus": ("node", "bus_id"),
    "kind": ("type",),
    "source_bus": ("source",),
    "sink_bus": ("sink",),
    "demand_mw": ("load_mw",),
    "forecast_mw": ("mw", "pmax_mw"),
    "min_mw": ("pmin_mw", "eco_min_mw", "min_output_mw", "minimum_mw"),
    "max_mw": ("pmax_mw", "eco_max_mw", "max_output_mw", "maximum_mw"),
    "startup_cost": ("start_cost",),
    "min_up_hours": ("min_up_time_hours", "min_run_time_hours", "min_run_hours"),
    "min_down_hours": ("min_down_time_hours",),
    "segment_up_to_mw": ("up_to_mw", "mw", "segment_mw", "quantity_mw"),
    "segment_price": ("price",),
    "final_mwh": ("final",),
    "step_mw": ("mw", "quantity_mw"),
    "step_price": ("price",),
}
#: The headers of the terms in `trade_terms`. A ramp rate must state its unit, as both are usual.
_TRADE_HEADERS = {
    "no_load_cost": [f"no load{cost}{unit}" for cost in ("", " cost") for unit in ("", " $", " $/h")],
    **{
        f"ramp{way}_mw_per_{span}": [
            f"ramp{rate} MW/{unit}" for rate in (way, f"{way} rate", f"rate{way}") for unit in (span, short)
        ]
        for way in ("", "_up", "_down")
        for span, short in (("hour", "h"), ("minute", "min"))
    },
}
_UNIT_IN_NAME = re.compile(r"(?:^|_)(mw_per_hour|mwh|mw|hours|minutes|pu|degrees)$")
#: A header loses its punctuation, but not the signs that give a figure's unit.
_SIGNS_IN_WORDS = str.maketrans({"$": "usd", "/": "per", "%": "percent", "¢": "cents"})
_OF_PRODUCT = re.compile(r"\s*products?[\s_.-](.+)[\s_.-]((?:price|cap).*)", re.IGNORECASE | re.DOTALL)


class Label(NamedTuple):
    """A header without its letter case and punctuation. `Segment 2 price` is ("segmentprice", 2)."""

    key: str
    number: int | None = None
    product: str | None = None
    """The id in a header such as `product_spin_price`, as it is written."""

    @property
    def part(self) -> int | str:
        """Which segment, step or product it is of."""
        return self.product or self.number or 1


def label_of(header: str) -> Label:
    if (found := _OF_PRODUCT.fullmatch(header)) and found[1].strip():
        return label_of(f"product{found[2]}")._replace(product=found[1].strip())
    text = header.casefold().translate(_SIGNS_IN_WORDS)
    text = re.sub(r"per\W*(h|hr)\b", "perhour", re.sub(r"\((h|hrs?)\)", "hours", text))
    numbers = re.findall("[0-9]+", text)
    if len(numbers) == 1 and len(numbers[0]) < 5:
        return Label(re.sub(r"[\W_0-9]", "", text), int(numbers[0]))
    return Label(re.sub(r"[\W_]", "", text))


@dataclass(frozen=True)
class Column:
    name: str
    holds: Literal["text", "number", "flag"]
    series: bool
    group: str | None = None
    """The field that it is part of, such as `segments`."""
    numbered: bool = False

    @property
    def by_product(self) -> bool:
        return self.group == "products"

    def location(self, part: int | str) -> Location:
        if self.group is None:
            return (self.name,)
        if self.by_product:
            return self.group, str(part), self.name
        return (self.group, int(part) - 1, self.name) if self.numbered else (self.group, self.name)

    def header(self, part: int | str) -> str:
        return with_unit(field_name(self.location(part)))


def field_name(location: Location) -> str:
    """`segments[0].price` as a sheet names it: `segment_1_price`."""
    if len(location) > 1 and isinstance(location[1], int):
        location = (str(location[0]).removesuffix("s"), location[1] + 1, *location[2:])
    elif len(location) > 1 and location[0] == "products":
        location = ("product", *location[1:])
    return "_".join(part if isinstance(part, str) else str(part) for part in location)


def with_unit(name: str) -> str:
    """The names of prices and costs are the only ones that do not end in their unit."""
    if name.startswith("product_"):
        # The product's id may hold any word.
        return name + ("_usd_per_mw_hour" if name.endswith("_price") else "")
    if "price" in name:
        return name + ("_usd_per_mw_hour" if name.startswith(("reserve", "overload")) else "_usd_per_mwh")
    if name.endswith("cost"):
        return name + ("_usd_per_hour" if name == "min_load_cost" else "_usd")
    return name


def holds(annotation: Any) -> Literal["text", "number", "flag"]:
    parts = list(annotation_parts(annotation))
    if bool in parts:
        return "flag"
    return "number" if float in parts or any(part is int or type(part) is int for part in parts) else "text"


@cache
def columns_of(model: type[Model], group: str | None = None, numbered: bool = False) -> list[Column]:
    columns = []
    for name, field in model.model_fields.items():
        if name in MEMBER_FIELDS:
            continue
        parts = list(annotation_parts(field.annotation))
        inner = next((part for part in parts if isinstance(part, type) and issubclass(part, Model)), None)
        if inner is None:
            columns.append(Column(name, holds(field.annotation), list in parts, group, numbered))
        else:
            columns += columns_of(inner, name, list in parts)
    return columns


@cache
def columns_by_key(model: type[Model]) -> dict[str, Column]:
    """Under each spelling. A unit may be left out, but another unit, such as kW, matches nothing."""
    found: dict[str, Column] = {}
    for column in columns_of(model):
        own = field_name(column.location(1)).replace("_1_", "_")
        for name in (own, *_SYNONYMS.get(own, ())):
            spellings = [name, with_unit(name)]
            if unit := _UNIT_IN_NAME.search(name):
                stem = name[: unit.start()] or name
                # `startup` alone may be the cost as well as the MW.
                shared = sum(other.startswith(f"{stem}_") for other in model.model_fields) > 1
                spellings += [name if shared else stem, name + unit[1]]
            if name in ("startup_cost", "start_cost"):
                spellings.append(f"{name} $/start")
            if name.endswith("efficiency"):
                # 90% and 0.9 are the same, and 90 is refused. A loss of 0.5 could be either.
                spellings.append(f"{name} %")
            found |= {label_of(spelling).key: column for spelling in spellings}
    for name, headers in _TRADE_HEADERS.items() if model is ThermalOffer else ():
        column = Column(name, "number", series=name == "no_load_cost")
        found |= {label_of(header).key: column for header in headers}
    return found


@cache
def header_names(collection: str) -> list[str]:
    """One spelling of each column."""
    columns = (column for model in MODELS[collection] for column in columns_by_key(model).values())
    return list(dict.fromkeys(field_name(one.location(1)) for one in columns if not one.by_product))


@cache
def keys_of(collection: str) -> frozenset[str]:
    return frozenset(key for model in MODELS[collection] for key in columns_by_key(model))


#: The headers that a `segment` or `step` column gives a number to.
NUMBERED_KEYS = frozenset(
    key for model in ITEM_MODELS for key, column in columns_by_key(model).items() if column.numbered
)

#: The fields that say which item it is. They are no figures.
NAMING = ("id", "participant", "kind", "bus")
NAMING_KEYS = frozenset(
    key
    for models in MODELS.values()
    for model in models
    for key, column in columns_by_key(model).items()
    if column.name in NAMING
)
