"""Checks a result against its case, sharing no constraint code with the model."""

from app.verification.verifier import verify

__all__ = ["verify"]
