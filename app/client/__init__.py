"""The HTTP API from a Python program."""
