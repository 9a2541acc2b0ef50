"""Validating plain data, with pydantic's errors put as faults at the user's own paths."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MANY, ONE, Location
from gridclear.app.market.offers import KINDS_IN_WORDS, OFFER_KINDS

_M = TypeVar("_M", bound=BaseModel)

_PLAIN_MESSAGES = {
    "extra_forbidden": "is not a known field; remove it or correct its spelling",
    "missing": "is required",
    "finite_number": "must be a finite number, not NaN or infinity",
    "union_tag_invalid": f"has an unknown `kind`; it must be {KINDS_IN_WORDS}",
    "union_tag_not_found": f"needs a `kind`: {KINDS_IN_WORDS}",
}


def faults_of(errors: Iterable[Mapping[str, Any]]) -> list[Fault]:
    """Pydantic's error details as faults."""
    faults = []
    for error in errors:
        message = _PLAIN_MESSAGES.get(error["type"]) or error["msg"].removeprefix("Value error, ")
        message = message.replace("Input should", "must", 1)
        faults.append(Fault(_location(error), message, _short(error.get("input"))))
    return faults


def parse(model: type[_M], data: object) -> _M:
    """Validate plain data, or raise `InputError`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(faults_of(error.errors(include_url=False))) from None


def _location(error: Mapping[str, Any]) -> Location:
    """Pydantic names the branch of a union in an error's location, but the user's file has no such level."""
    path = error["loc"]
    # The name of an unknown field is the user's, whatever it looks like.
    depth = 1 if error["type"] == "extra_forbidden" else error.get("ctx", {}).get("depth", 0)

    def is_tag(k: int) -> bool:
        # An offer is a whole document or a member of a list. Elsewhere, "storage" is someone's id.
        in_offer = k == 0 or isinstance(path[k - 1], int)
        return path[k] in (ONE, MANY) or (in_offer and path[k] in OFFER_KINDS)

    return tuple(part for k, part in enumerate(path) if k >= len(path) - depth or not is_tag(k))


def _short(value: object) -> str | float | bool | None:
    """The value, where it can be echoed in a line of JSON."""
    if isinstance(value, str):
        return value[:100].encode(errors="backslashreplace").decode()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if isinstance(value, int) and abs(value) < 2**63 else None
