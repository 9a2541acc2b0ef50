"""Checks a result against its case, sharing no constraint code with the model."""
