"""Meter readings, histories and forecasts, from CSV or xlsx with a row for each figure."""
