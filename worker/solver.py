"""The solver's process: `python -P -m gridclear.worker.solver JOB_ID`.

It reads three lines of JSON: the options, the case, and a result to start from or nothing. It writes lines
of `KIND JSON`: any number of `progress`, then one `result` or `refusal`. It dies when its standard input
closes, which the system does for a parent that is killed.
"""

import json
import logging
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from gridclear.app.processes import start_logging


def _die_with_parent() -> None:
    # Not sys.stdin: a thread that holds its lock would abort the interpreter's normal exit.
    while os.read(0, 1024):
        pass
    os._exit(1)


def _solve(options: bytes, case: bytes, earlier: bytes, channel: BinaryIO) -> None:
    from gridclear.app.market.case import Case
    from gridclear.app.market.errors import ClearingError, InputError
    from gridclear.app.market.options import ClearingOptions
    from gridclear.app.market.parsing import parse
    from gridclear.app.market.result import Result
    from gridclear.app.pipeline import clear_market

    def send(kind: str, content: str) -> None:
        channel.write(f"{kind} {content}\n".encode())
        channel.flush()

    try:
        result = clear_market(
            parse(Case, json.loads(case)),
            parse(ClearingOptions, json.loads(options)),
            lambda progress: send("progress", progress.model_dump_json()),
            start_from=Result.model_validate_json(earlier) if earlier.strip() else None,
        )
    except (InputError, ClearingError) as error:
        send("refusal", json.dumps(str(error)))
    else:
        send("result", result.model_dump_json())


def main() -> None:
    # Whatever a library prints, from Python or from C, goes to the log and cannot garble a message.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    start_logging(logging.WARNING)
    # If the machine runs out of memory first, Linux is to kill this process and not the worker.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    options, case, earlier = (sys.stdin.buffer.readline() for _ in range(3))
    threading.Thread(target=_die_with_parent, daemon=True).start()
    try:
        _solve(options, case, earlier, channel)
    except Exception:
        logging.getLogger("gridclear.worker").exception(
            "the solver crashed", extra={"clearing_id": sys.argv[1]}
        )
        sys.exit(1)


if __name__ == "__main__":
    main()
