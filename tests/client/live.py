"""The real API on a loopback port of its own, with a thread of this process as its worker."""

import socket
import threading
from contextlib import ExitStack

import httpx
import uvicorn

from gridclear import Client
from gridclear.app.api.application import create_app
from gridclear.app.settings import Settings
from gridclear.app.store.credentials import keys
from gridclear.app.store.sql.schema import migrate
from tests.stack import wait_until
from tests.store.congested import as_operator, work


class Live(ExitStack):
    def __init__(self, folder):
        super().__init__()
        #: Called with the id of each new job.
        self.worker = lambda job: work(self.database, job)
        woken = set()

        def wake(job):
            if job not in woken:
                woken.add(job)
                self.worker(job)

        app = create_app(Settings(database_url=f"sqlite:///{folder}/live.db"), wake)
        self.database = app.state.database
        self.callback(self.database.close)
        migrate(self.database)
        listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(setattr, server, "should_exit", True)
        wait_until(lambda: server.started, "the API")
        self.key = as_operator(self.database, keys.issue_key, keys.NewKey(role="operator")).secret
        self.operator = self.client(self.key)
        headers = {"Authorization": f"Bearer {self.key}"}
        self._http = self.enter_context(httpx.Client(base_url=self.url, headers=headers, trust_env=False))

    def client(self, key, **options):
        return self.enter_context(Client(self.url, key, **options))

    def key_of(self, participant):
        return self.operator.issue_key("participant", participant=participant)

    def listed(self, path):
        """What the service holds, read without the client."""
        return self._http.get(f"/v1/{path}").raise_for_status().json()["items"]
