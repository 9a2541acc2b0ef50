"""What gridclear's processes have in common."""

import logging
import sys


def python_module(name: str) -> list[str]:
    """The command that runs one of our modules.

    `-P` keeps the current folder off the import path, where a user's own `app.py` would shadow ours.
    """
    return [sys.executable, "-P", "-m", name]


def start_logging(level: int) -> None:
    """Log to standard error: ours and the web server's from `level` up, and other libraries' warnings."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    for name in ("app", "worker", "uvicorn"):
        logging.getLogger(name).setLevel(level)
