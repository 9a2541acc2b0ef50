"""Meter readings, and what follows from them: reconciliations, suggested bounds and scorecards."""
