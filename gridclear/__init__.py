"""Clear a day-ahead electricity market under uncertainty.

The names listed in `__all__` are the public interface, and keep working in every later release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridclear.app.client.calls import Client
    from gridclear.app.client.errors import ApiError
    from gridclear.app.formats.frames import to_frames
    from gridclear.app.formats.json_files import read_case, read_result
    from gridclear.app.market.case import Case
    from gridclear.app.market.errors import ClearingError, InputError
    from gridclear.app.market.options import ClearingOptions
    from gridclear.app.market.result import Result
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

# Every import of ours passes through here. `--help` should not wait for NumPy, nor a client for the solver.
_ON_FIRST_USE = {
    "ApiError": "gridclear.app.client.errors",
    "Case": "gridclear.app.market.case",
    "ClearingError": "gridclear.app.market.errors",
    "ClearingOptions": "gridclear.app.market.options",
    "Client": "gridclear.app.client.calls",
    "InputError": "gridclear.app.market.errors",
    "Result": "gridclear.app.market.result",
    "clear_market": "gridclear.app.pipeline",
    "read_case": "gridclear.app.formats.json_files",
    "read_result": "gridclear.app.formats.json_files",
    "to_frames": "gridclear.app.formats.frames",
    "verify": "gridclear.app.verification",
}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    raise AttributeError(f"module 'gridclear' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
