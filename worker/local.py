"""The embedded service's worker: `python -P -m worker.local LOG_LEVEL`.

Its standard input brings the settings as a line of JSON, and then a byte whenever there is a new job.
When that closes, the service is gone, so it hands its job back and exits.
"""

import json
import os
import signal
import sys
import threading

from app.processes import start_logging
from app.settings import Settings
from app.store.database import Database
from worker.runner import Runner


def main() -> None:
    start_logging(int(sys.argv[1]))
    settings = Settings(**json.loads(sys.stdin.buffer.readline()))
    news = threading.Event()
    runner = Runner(settings, Database.from_settings(settings), wake=lambda _: news.set())

    def listen() -> None:
        while os.read(0, 1024):
            news.set()
        runner.stopping.set()
        news.set()

    threading.Thread(target=listen, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: runner.stopping.set())
    while not runner.stopping.is_set():
        for job_id in runner.sweep(resend_seconds=0) or ():
            runner.run(job_id)
        news.wait(settings.sweep_seconds)
        news.clear()


if __name__ == "__main__":
    main()
