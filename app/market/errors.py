"""Bad input, told the same way on the command line and over HTTP."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

from gridclear.app.market.fields import MANY, ONE, Location

_M = TypeVar("_M", bound=BaseModel)

# Pydantic puts the branch of a union into an error's location; the user's file has no such level.
_UNION_TAGS = {ONE, MANY, "thermal", "renewable", "storage"}
_PLAIN_MESSAGES = {
    "extra_forbidden": "is not a known field; remove it or mend its spelling",
    "missing": "is required",
    "finite_number": "must be a finite number, not NaN or infinity",
    "union_tag_invalid": "has an unknown `kind`; it must be thermal, renewable or storage",
    "union_tag_not_found": "needs a `kind`: thermal, renewable or storage",
}


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where, why, and the value if it is a short one."""

    location: Location
    message: str
    value: str | float | bool | None = None

    @property
    def field(self) -> str:
        """The location as a path, such as `offers[0].segments[1].price`."""
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.location)
        return path.removeprefix(".")

    def under(self, *prefix: str | int) -> "Fault":
        return Fault((*prefix, *self.location), self.message, self.value)

    def __str__(self) -> str:
        got = "" if self.value is None else f" (got {self.value!r})"
        return f"{self.field}: {self.message}{got}" if self.location else f"{self.message}{got}"


class InputError(ValueError):
    """The input was refused. `faults` says where and why."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class ClearingError(RuntimeError):
    """The clearing gave no result: time ran out before a proof, or the solver or the verifier failed."""


def refuse(faults: Iterable[Fault]) -> None:
    """Inside a pydantic validator, report each fault at its own field."""
    details = [
        InitErrorDetails(
            type=PydanticCustomError("market_rule", "{cause}", {"cause": fault.message}),
            loc=fault.location,
            input=fault.value,
        )
        for fault in faults
    ]
    if details:
        raise ValidationError.from_exception_data("input", details)


def faults_of(errors: Iterable[Mapping[str, Any]]) -> list[Fault]:
    """Pydantic's error details as faults."""
    faults = []
    for error in errors:
        *path, last = error["loc"] or (ONE,)
        location = [part for part in path if part not in _UNION_TAGS]
        if last not in _UNION_TAGS or error["type"] == "extra_forbidden":
            location.append(last)
        message = _PLAIN_MESSAGES.get(error["type"]) or error["msg"].removeprefix("Value error, ")
        message = message.replace("Input should", "must", 1)
        faults.append(Fault(tuple(location), message, _short(error.get("input"))))
    return faults


def parse(model: type[_M], data: object) -> _M:
    """Validate plain data, or raise `InputError`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(faults_of(error.errors(include_url=False))) from None


def _short(value: object) -> str | float | bool | None:
    """The value, where it can be echoed in a line of JSON."""
    if isinstance(value, str):
        return value[:100].encode(errors="backslashreplace").decode()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if isinstance(value, int) and abs(value) < 2**63 else None
