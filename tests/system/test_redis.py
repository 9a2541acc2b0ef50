"""Redis when it answers with errors, and over TLS."""

import socket
import subprocess

import pytest
import redis
from kombu import pools
from pydantic import ValidationError

from gridclear.app.broker import Broker
from gridclear.app.settings import Settings
from tests.stack import Stack, free_port, wait_until
from tests.store.congested import CASE
from tests.system.servers import Redis, program
from tests.worker.conftest import Queue


def test_a_worker_clears_on_while_redis_refuses_and_listens_again_afterwards(tmp_path, postgres_url):
    (tmp_path / "case.json").write_text(CASE.model_dump_json())
    with Stack(tmp_path, database_url=postgres_url, sweep_seconds=0.5) as stack:
        server, queue = Redis(stack), Queue(Settings(database_url=postgres_url))
        stack.callback(queue.database.close)
        stack.env["GRIDCLEAR_BROKER_URL"] = server.url
        client, broker = redis.Redis.from_url(server.url), Broker(Settings(broker_url=server.url))

        def hears_messages():
            broker.wake("any")
            assert worker.poll() is None
            return wait_until(lambda: not client.llen("gridclear:jobs"), "the message to be taken")

        client.config_set("maxmemory", 1)
        worker = stack.start("worker")
        worker.wait_for("maxmemory")
        client.config_set("maxmemory", 0)
        worker.wait_for("ready for jobs")
        assert hears_messages()

        # Its new master is a port of this test's on which nothing listens.
        absent = stack.enter_context(socket.socket())
        absent.bind(("127.0.0.1", 0))
        client.replicaof(*absent.getsockname())
        worker.wait_for("read only replica")
        assert queue.ended(queue.add(tmp_path / "case.json")).state == "succeeded"
        client.replicaof("NO", "ONE")
        assert hears_messages()

        client.config_set("maxmemory", 1)
        assert worker.stop() == 0


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A Redis whose self-signed certificate names 127.0.0.1 alone: its TLS port, that file, and a client."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    certificate, key = folder / "redis.crt", folder / "redis.key"
    names = "-subj", "/CN=redis", "-addext", "subjectAltName=IP:127.0.0.1"
    new = "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"
    subprocess.run([program("openssl"), *new, *names, "-keyout", key, "-out", certificate], check=True)
    with Stack(folder) as stack:
        files = "--tls-cert-file", certificate, "--tls-key-file", key
        server = Redis(stack, "--tls-port", port, *files, "--tls-auth-clients", "no", "--requirepass", "word")
        yield port, certificate, redis.Redis.from_url(server.url, password="word")


@pytest.mark.parametrize(
    ("host", "query", "fault"),
    [
        ("127.0.0.1", "", "self-signed certificate"),
        ("127.0.0.1", "?ssl_check_hostname=false", "self-signed certificate"),
        ("localhost", "?ssl_ca_certs={}", "Hostname mismatch"),
        ("127.0.0.1", "?ssl_ca_certs={}", None),
        ("localhost", "?ssl_cert_reqs=none", None),
    ],
)
def test_the_password_goes_only_to_a_server_that_is_verified(secured, caplog, host, query, fault):
    port, certificate, client = secured
    # The library's connections are shared by address, whatever their TLS options.
    pools.reset()
    client.flushall()
    client.config_resetstat()
    Broker(Settings(broker_url=f"rediss://:word@{host}:{port}/0{query.format(certificate)}")).wake("job")
    signed_in = bool({"cmdstat_auth", "cmdstat_hello"} & client.info("commandstats").keys())
    assert (signed_in, client.llen("gridclear:jobs")) == ((False, 0) if fault else (True, 1))
    assert (fault or "") in caplog.text


@pytest.mark.parametrize("query", ["ssl_cert_reqs=requird", "ssl_ca_certs=absent.pem"])
def test_a_slip_in_the_tls_options_is_refused_by_name(query):
    with pytest.raises(ValidationError, match=query.partition("=")[0]):
        Settings(broker_url=f"rediss://127.0.0.1/0?{query}")
