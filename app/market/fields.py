"""The field types that the market's models share, with their limits."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    StrictBool,
    Tag,
)

MAX_PERIODS = 672
MAX_ITEMS = 50_000
MAX_STEPS = 100
MAX_PRODUCTS = 100
MAX_MW = 1e7
MAX_PRICE = 1e6
MAX_COST = 1e9
MAX_HOURS = 1e6

#: The participant id under which the market's own account is settled.
OPERATOR = "operator"

_OTHER_SPACES = str.maketrans(dict.fromkeys("\xa0\u2007\u2009\u202f", " "))

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


class Model(BaseModel):
    """A frozen model that refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def plain_spaces(text: str) -> str:
    """A non-breaking space looks like any other, so a name means the same with either."""
    return text if text.isascii() else text.translate(_OTHER_SPACES)


def plain_text(text: str) -> str:
    text = plain_spaces(text)
    # Joiners are part of the spelling of some languages, and of emoji.
    if not text.replace("\u200c", "").replace("\u200d", "").isprintable():
        raise ValueError("holds a control or invisible character; remove it")
    if text != text.strip():
        raise ValueError("begins or ends with a space; remove it")
    return text


def _not_reserved(name: str) -> str:
    if name == OPERATOR:
        raise ValueError(f"{OPERATOR!r} is the market's own account; choose another id")
    if name in (".", ".."):
        raise ValueError("cannot be used in a URL; choose another id")
    return name


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


#: For a strict integer, which some programs write as 24.0.
WHOLE = BeforeValidator(_whole)

Id = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(plain_text)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(plain_text)]
ParticipantId = Annotated[Id, AfterValidator(_not_reserved)]


class Quantity(Enum):
    """What a number in a submission is. The caps and the registered capacity apply by this alone."""

    PRICE = auto()
    """Held between the market's floor and cap."""
    COST = auto()
    """$ for an event, such as a start. Held to an hour's full output at the cap."""
    HOURLY_COST = auto()
    """$ an hour. Held to that output at the cap and at the floor."""
    POWER = auto()
    """MW that can be scheduled. Held to the registered capacity."""
    OTHER = auto()
    """Nothing holds it: energy, time, a share, or MW that another field of the item bounds."""


Price = Annotated[float, Field(strict=True, ge=-MAX_PRICE, le=MAX_PRICE), Quantity.PRICE]
ReservePrice = Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE), Quantity.PRICE]
Cost = Annotated[float, Field(strict=True, ge=0, le=MAX_COST), Quantity.COST]
HourlyCost = Annotated[float, Field(strict=True, ge=-MAX_COST, le=MAX_COST), Quantity.HOURLY_COST]
Mw = Annotated[float, Field(strict=True, ge=0, le=MAX_MW), Quantity.POWER]
PositiveMw = Annotated[float, Field(strict=True, gt=0, le=MAX_MW), Quantity.POWER]
SignedMw = Annotated[float, Field(strict=True, ge=-MAX_MW, le=MAX_MW), Quantity.POWER]
#: For MW that cannot raise what is scheduled above the item's other figures, such as a ramp or a derate.
BoundedMw = Annotated[float, Field(strict=True, ge=0, le=MAX_MW), Quantity.OTHER]
SignedBoundedMw = Annotated[float, Field(strict=True, ge=-MAX_MW, le=MAX_MW), Quantity.OTHER]
Mwh = Annotated[float, Field(strict=True, ge=0, le=MAX_MW), Quantity.OTHER]
PositiveMwh = Annotated[float, Field(strict=True, gt=0, le=MAX_MW), Quantity.OTHER]
Hours = Annotated[float, Field(strict=True, ge=0, le=MAX_HOURS), Quantity.OTHER]
SignedHours = Annotated[float, Field(strict=True, ge=-MAX_HOURS, le=MAX_HOURS), Quantity.OTHER]
Loss = Annotated[float, Field(strict=True, ge=0, lt=1), Quantity.OTHER]
PositivePrice = Annotated[float, Field(strict=True, gt=0, le=MAX_PRICE), Quantity.PRICE]
Efficiency = Annotated[float, Field(strict=True, ge=0.01, le=1), Quantity.OTHER]

# The tags pick one branch of the union, so that a bad series gives one error and not two.
# No id begins with a space, so none is mistaken for a tag.
ONE, MANY = " <one>", " <many>"
_T = TypeVar("_T")

#: One value for every period, or a list with one value a period.
Series = Annotated[
    Annotated[_T, Tag(ONE)] | Annotated[list[_T], Field(min_length=1, max_length=MAX_PERIODS), Tag(MANY)],
    Discriminator(lambda value: MANY if isinstance(value, list | tuple) else ONE),
]
Flags = Series[StrictBool]

Location = tuple[str | int, ...]


def by_period(series: float | list[float] | list[bool] | None, periods: int, absent: float = np.inf) -> Array:
    """A series as one number a period; `absent` stands in for a series that is not given."""
    if isinstance(series, list):
        return np.array(series, dtype=float)
    return np.full(periods, absent if series is None else series, dtype=float)


def listed_series(model: BaseModel, at: Location = ()) -> Iterator[tuple[Location, list[Any]]]:
    """Every series in a model, nested ones too, that is given as a list."""
    for name, value in vars(model).items():
        # Most values are these, and asking whether one is a model is slow.
        if value is None or isinstance(value, float | str | bool):
            continue
        if isinstance(value, BaseModel):
            yield from listed_series(value, (*at, name))
        elif isinstance(value, dict):
            for key, part in value.items():
                yield from listed_series(part, (*at, name, key)) if isinstance(part, BaseModel) else ()
        elif isinstance(value, list) and value:
            if isinstance(value[0], BaseModel):
                for index, part in enumerate(value):
                    yield from listed_series(part, (*at, name, index))
            elif not isinstance(value[0], str):
                yield (*at, name), value


def annotation_parts(annotation: Any) -> Iterator[Any]:
    """A type, and every type and marker inside it."""
    yield get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from annotation_parts(argument)
