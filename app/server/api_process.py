"""One more API process on the service's port; see `ChildProcess`.

It prints `READY`, and then the id of each new job, for the service to wake a worker with.
"""

import json
import os
import socket
import sys
import threading
from contextlib import suppress

from gridclear.app.processes import start_logging
from gridclear.app.server.service import READY, web_server
from gridclear.app.settings import Settings


def _tell(line: str) -> None:
    with suppress(BrokenPipeError):
        os.write(1, f"{line}\n".encode())


def main() -> None:
    level, fd = map(int, sys.argv[1:])
    start_logging(level)
    server = web_server(Settings(**json.loads(sys.stdin.buffer.readline())), _tell)

    def stop_with_parent() -> None:
        while os.read(0, 1024):
            pass
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    _tell(READY)
    server.run(sockets=[socket.socket(fileno=fd)])


if __name__ == "__main__":
    main()
