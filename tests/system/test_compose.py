"""The Compose file's own commands, settings and health checks, run without Docker."""

import os
import re
import sysconfig

import pytest
import yaml

from gridclear.app.settings import Settings
from tests.markets import PAPER_RUNS, ROOT, SIX_BUS, load
from tests.stack import Stack, free_port, wait_until
from tests.system.operations import clear_case

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_compose_files_services_become_healthy_and_clear_a_market(tmp_path, postgres_url, redis_broker):
    database, port = SERVICES["postgres"]["environment"], free_port()
    local = {
        f"postgresql://{database['POSTGRES_USER']}@postgres:5432/{database['POSTGRES_DB']}": postgres_url,
        "redis://redis:6379/0": redis_broker.url,
        database["POSTGRES_PASSWORD"]: os.environ.get("PGPASSWORD", ""),
        "0.0.0.0": "127.0.0.1",
        SERVICES["api"]["ports"][0].rpartition(":")[2]: str(port),
        "/data/": f"{tmp_path}/",
    }
    containers = re.compile("|".join(map(re.escape, local)))

    def native(words):
        return [containers.sub(lambda match: local[match[0]], word) for word in words]

    def container(name):
        stack = Stack(tmp_path / name, broker_key_prefix=redis_broker.key_prefix)
        stack.folder.mkdir()
        environment = {key: value for key, value in SERVICES[name]["environment"].items() if value}
        # Any other value would name a host that only Compose's network has.
        assert set(environment.values()) <= set(local)
        stack.env |= dict(zip(environment, native(environment.values()), strict=True))
        stack.env["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        return stack

    def is_healthy(stack, name):
        kind, *words = native(SERVICES[name]["healthcheck"]["test"])
        program = {"CMD": [], "CMD-SHELL": ["sh", "-c"]}[kind]
        return stack.run(*words, program=program, check=False).returncode == 0

    container("migrate").run(*native(SERVICES["migrate"]["command"]), program=[])
    with container("api") as api, container("worker") as worker:
        processes = []
        for name, stack in (("api", api), ("worker", worker)):
            assert not is_healthy(stack, name)
            processes.append(stack.start(*native(SERVICES[name]["command"]), program=[]))
            processes[-1].wait_for("Serving on|ready for jobs")
            wait_until(lambda stack=stack, name=name: is_healthy(stack, name), f"a healthy {name}")

        api.url = f"http://127.0.0.1:{port}"
        _, seen = clear_case(api.client(api.operator_key()), load(SIX_BUS))
        assert seen[-1]["summary"]["cost"] == pytest.approx(PAPER_RUNS[0]["cost"], abs=0.01)
        assert [process.stop() for process in processes] == [0, 0]


def test_compose_has_no_built_in_password_and_publishes_the_api_alone():
    passwords = [
        value
        for service in SERVICES.values()
        for name, value in service.get("environment", {}).items()
        if "PASSWORD" in name
    ]
    assert passwords and all(value.startswith("${POSTGRES_PASSWORD:?") for value in passwords)
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]


def test_compose_passes_on_every_setting():
    wanted = {f"GRIDCLEAR_{name.upper()}" for name in Settings.model_fields.keys() - {"data_dir"}}
    for name in ("api", "worker"):
        assert wanted | {"FORWARDED_ALLOW_IPS"} <= SERVICES[name]["environment"].keys()


def test_the_image_does_not_run_as_root():
    last_stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    assert int(re.findall(r"^USER (\d+)$", last_stage, re.MULTILINE)[-1]) > 0
