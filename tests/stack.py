"""gridclear's commands as real processes on loopback, for tests."""

import os
import re
import socket
import subprocess
import time
from contextlib import ExitStack, suppress

import httpx
import psutil

from gridclear.app.processes import python_module

GRIDCLEAR = python_module("gridclear.app.cli")
#: Far more than anything takes: it ends a hung test, and says nothing about speed.
PATIENCE_SECONDS = 180


def wait_until(condition, what, pause_seconds=0.02):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause_seconds)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def descendant(module, pid=None):
    """Wait for the process below `pid` that runs `module`, such as "gridclear.worker.solver"."""

    def find():
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if module in child.cmdline():
                    return child
        return None

    return wait_until(find, f"a {module} process")


class Process(subprocess.Popen):
    """A command in the background, with all that it prints in `output`."""

    def __init__(self, command, log, **options):
        self._log = log
        with log.open("wb") as file:
            super().__init__(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, **options)

    @property
    def output(self):
        return self._log.read_text()

    def wait_for(self, pattern):
        def printed():
            ended = self.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, f"{self.args} ended before it printed {pattern!r}:\n{self.output}"
            return match

        return wait_until(printed, f"{pattern!r} from {self.args}")

    def stop(self):
        """Ask it to end, as a supervisor would, and return its exit code."""
        self.terminate()
        return self.wait(PATIENCE_SECONDS)

    def destroy(self):
        if self.poll() is None:
            children = psutil.Process(self.pid).children(recursive=True)
            self.kill()
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.kill()
            self.wait()
        # pytest shows this if the test failed.
        print(f"--- {self.args}\n{self.output}")


class Stack(ExitStack):
    """Commands that share a folder and settings. Leaving the `with` block kills whatever still runs."""

    def __init__(self, folder, **settings):
        super().__init__()
        self.folder = folder
        self.env = os.environ | {f"GRIDCLEAR_{name.upper()}": str(value) for name, value in settings.items()}
        self._started = 0

    @classmethod
    def on_servers(cls, folder, postgres_url, broker, **settings):
        servers = {"database_url": postgres_url, "broker_url": broker.url}
        return cls(folder, **servers | {"broker_key_prefix": broker.key_prefix} | settings)

    def run(self, *args, program=GRIDCLEAR, check=True):
        command = [*program, *map(str, args)]
        done = subprocess.run(
            command, cwd=self.folder, env=self.env, capture_output=True, text=True, timeout=PATIENCE_SECONDS
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    def start(self, *args, program=GRIDCLEAR, **options):
        self._started += 1
        log = self.folder / f"process-{self._started}.log"
        process = Process([*program, *map(str, args)], log, env=self.env, **{"cwd": self.folder} | options)
        self.callback(process.destroy)
        return process

    def serve(self, program=GRIDCLEAR):
        """Start the API on a free port, which becomes `url`."""
        process = self.start("serve", "--port", 0, program=program)
        self.url = process.wait_for(r"Serving on (http://\S+)")[1]
        return process

    def worker(self):
        process = self.start("worker")
        process.wait_for("ready for jobs")
        return process

    def operator_key(self):
        return self.run("keys").stdout.strip()

    def client(self, key):
        headers = {"Authorization": f"Bearer {key}"}
        return self.enter_context(
            httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE_SECONDS, trust_env=False)
        )
