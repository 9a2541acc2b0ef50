"""Checks a result against its case, sharing no constraint code with the model."""

from gridclear.app.verification.verifier import verify

__all__ = ["verify"]
