"""A TCP relay on loopback that can swallow traffic, as a proxy does in a failover."""

import socket
import threading
from contextlib import suppress


class Relay:
    def __init__(self, stack, port):
        self._target, self._sockets, self._silenced = ("127.0.0.1", port), [], set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.swallows_new = False
        self.trigger = None
        """Bytes at whose passing a connection goes silent. They are the last to arrive."""
        stack.callback(self._close)
        threading.Thread(target=self._accept, daemon=True).start()

    def silence(self):
        """The connections that are open stay so, and pass nothing more, not even their closing."""
        self._silenced.update(self._sockets)

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = self._listener.accept()[0], socket.create_connection(self._target)
                self._sockets += ends
                if self.swallows_new:
                    self._silenced.update(ends)
                for pair in (ends, ends[::-1]):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=pair, daemon=True).start()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._silenced:
                    if self.trigger and self.trigger in data:
                        self._silenced.update((source, sink))
                    sink.sendall(data)
            if source not in self._silenced:
                sink.shutdown(socket.SHUT_WR)

    def _close(self):
        for one in (self._listener, *self._sockets):
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
            one.close()
