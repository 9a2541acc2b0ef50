"""Finds a deviation that a schedule cannot meet, or proves that there is none."""
