"""Checks a result against its case, sharing no constraint code with the model."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridclear.app.verification.verifier import verify

__all__ = ["verify"]


def __getattr__(name: str) -> Any:
    """The server checks only the books, and must not load the solver that the other checks use."""
    if name == "verify":
        from gridclear.app.verification.verifier import verify

        return verify
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
