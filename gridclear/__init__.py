"""Clear a day-ahead electricity market under uncertainty.

The names listed in `__all__` are the public interface, and keep working in every later release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridclear.app.formats.json_files import read_case, read_result
from gridclear.app.market.case import Case
from gridclear.app.market.errors import ClearingError, InputError
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.result import Result

if TYPE_CHECKING:
    from gridclear.app.client.calls import Client
    from gridclear.app.client.errors import ApiError
    from gridclear.app.formats.frames import to_frames
    from gridclear.app.pipeline import clear_market
    from gridclear.app.verification import verify

__all__ = [
    "ApiError",
    "Case",
    "ClearingError",
    "ClearingOptions",
    "Client",
    "InputError",
    "Result",
    "clear_market",
    "read_case",
    "read_result",
    "to_frames",
    "verify",
]

# The solver takes a second to import, which a program that only reads results should not pay.
_ON_FIRST_USE = {
    "ApiError": "gridclear.app.client.errors",
    "Client": "gridclear.app.client.calls",
    "clear_market": "gridclear.app.pipeline",
    "to_frames": "gridclear.app.formats.frames",
    "verify": "gridclear.app.verification",
}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    raise AttributeError(f"module 'gridclear' has no attribute {name!r}")
