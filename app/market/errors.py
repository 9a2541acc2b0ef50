"""Bad input, told the same way on the command line and over HTTP."""

from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError

from gridclear.app.market.fields import Location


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
    """Inside a pydantic validator, report each fault at its own field.

    `depth` tells `faults_of` how many parts of the location are ours, and so hold no tag of a union.
    """
    details = [
        InitErrorDetails(
            type=PydanticCustomError(
                "market_rule", "{cause}", {"cause": fault.message, "depth": len(fault.location)}
            ),
            loc=fault.location,
            input=fault.value,
        )
        for fault in faults
    ]
    if details:
        raise ValidationError.from_exception_data("input", details)
