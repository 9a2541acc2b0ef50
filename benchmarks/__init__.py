"""Measurements of speed and memory. They are not shipped, and are no part of the tests' verdict."""
