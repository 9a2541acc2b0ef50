"""What gridclear's processes have in common."""

import json
import logging
import re
import subprocess
import sys
import threading
from datetime import UTC, datetime
from typing import Any

#: What every record has, and the extras of uvicorn and Celery that only repeat the message.
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message", "data"}
_SECRETS = re.compile(
    r"(?P<key>gc_)[\w-]{20,}|(?P<user>://[^\s:/@]*:)\S*(?=@)|(?P<field>password=)[^\s&]+", re.IGNORECASE
)


def python_module(name: str) -> list[str]:
    """The command that runs one of our modules.

    `-P` keeps the current folder off the import path, where a user's own files could shadow our imports.
    """
    return [sys.executable, "-P", "-m", name]


def apart_from_terminal() -> dict[str, Any]:
    """The arguments of `Popen` for a process that Ctrl-C on our terminal does not reach."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def start_logging(level: int) -> None:
    """Log to standard error: ours and the web server's from `level` up, and other libraries' warnings.

    A record is one line of JSON, with the fields given as `extra`. A terminal gets it as plain text.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(_Text() if sys.stderr.isatty() else _Json())
    logging.basicConfig(handlers=[handler])
    for name in ("gridclear", "uvicorn"):
        logging.getLogger(name).setLevel(level)
    logging.captureWarnings(True)
    sys.excepthook = _log_uncaught
    threading.excepthook = lambda ended: _log_uncaught(ended.exc_type, ended.exc_value, ended.exc_traceback)


def _log_uncaught(*error: Any) -> None:
    if not issubclass(error[0], KeyboardInterrupt | SystemExit):
        logging.getLogger("gridclear.app").critical("uncaught %s", error[0].__name__, exc_info=error)


def _hidden(value: object) -> object:
    """A caller may put a key where an id belongs, and a library may quote a URL in its error."""
    if value is None or isinstance(value, bool | int | float):
        return value
    return _SECRETS.sub(lambda found: f"{found[found.lastgroup or 0]}***", str(value))


class _Json(logging.Formatter):
    def fields(self, record: logging.LogRecord) -> dict[str, object]:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        said = {"message": record.getMessage()}
        said |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            said["exception"] = self.formatException(record.exc_info)
        # Users filter their logs by names such as `app.api.requests`.
        logger = record.name.removeprefix("gridclear.")
        head = {"time": time, "level": record.levelname.lower(), "logger": logger, "pid": record.process}
        return head | {name: _hidden(value) for name, value in said.items()}

    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields(record))


class _Text(_Json):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields(record)
        time, level, _, _, message = map(fields.pop, ("time", "level", "logger", "pid", "message"))
        trace = str(fields.pop("exception", "")).splitlines()
        line = " ".join([f"{time} {level}: {message}", *(f"{k}={v}" for k, v in fields.items())])
        # A request's path must not be able to move the cursor, or forge a line.
        return "\n".join("".join(c if c.isprintable() else " " for c in part) for part in (line, *trace))
