"""The embedded service's worker: `python -P -m gridclear.worker.local LOG_LEVEL`.

Its standard input brings the settings as a line of JSON, and then a byte whenever there is a new job.
When that closes, the service is gone, so it hands its job back and exits.
"""

import json
import os
import signal
import sys
import threading
from contextlib import suppress

from gridclear.app.processes import start_logging
from gridclear.app.settings import Settings
from gridclear.app.store.sql.database import Database
from gridclear.worker.runner import Runner
from gridclear.worker.sweeper import Sweeper


def _wake_nobody(job_id: str) -> None:
    """There is no other worker, and this one looks at the queue after each job and each sweep."""


def _listen(sweeper: Sweeper) -> None:
    # Not sys.stdin: a thread that holds its lock would abort the interpreter's normal exit.
    while os.read(0, 1024):
        sweeper.look_for_jobs()


def main() -> None:
    start_logging(int(sys.argv[1]))
    settings = Settings(**json.loads(sys.stdin.buffer.readline()))
    database = Database.from_settings(settings)
    runner = Runner(settings, database, _wake_nobody)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Sweeper(settings, database, runner, _wake_nobody) as sweeper, suppress(KeyboardInterrupt):
        listener = threading.Thread(target=_listen, args=(sweeper,), daemon=True)
        listener.start()
        while listener.is_alive():
            # A signal that lands on another thread is handled only when this one wakes.
            listener.join(0.5)


if __name__ == "__main__":
    main()
