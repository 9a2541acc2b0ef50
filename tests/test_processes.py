import json
import sys

from tests.stack import Stack

SECRET = "gc_" + "k-_9" * 11
SCRIPT = f"""
import logging, threading, warnings
from gridclear.app.processes import start_logging
start_logging(logging.INFO)
about = {{"request_id": "r", "status": 404, "path": "/{SECRET}"}}
logging.getLogger("gridclear.app.api").info("two\\nlines", extra=about)
logging.getLogger("celery").info("chatter")
urls = "redis://:hunter2@host/0", "postgresql://me:hun@ter2@host?password=hunter2"
logging.getLogger("celery").error("no %s, no %s", *urls)
warnings.warn("careful")
thread = threading.Thread(target=int, args=["in a thread"])
thread.start()
thread.join()
raise ValueError("Bearer {SECRET}")
"""


def test_whatever_is_logged_or_uncaught_is_a_line_of_json_without_secrets(tmp_path):
    text = Stack(tmp_path).run("-c", SCRIPT, program=[sys.executable], check=False).stderr
    ours, library, warning, thread, uncaught = map(json.loads, text.splitlines())

    assert (
        ours.items()
        >= {
            "level": "info",
            "logger": "app.api",
            "message": "two\nlines",
            "request_id": "r",
            "status": 404,
        }.items()
    )
    assert library["message"] == "no redis://:***@host/0, no postgresql://me:***@host?password=***"
    assert "careful" in warning["message"]
    assert "in a thread" in thread["exception"]
    assert uncaught["exception"].endswith("ValueError: Bearer gc_***")
    assert SECRET not in text
