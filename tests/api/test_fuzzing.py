"""Schemathesis, seeded. GRIDCLEAR_TEST_FUZZ_EXAMPLES makes the pass longer."""

import os
from collections import Counter

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.python.asgi import shutdown_lifespans
from schemathesis.specs.openapi import checks

from tests.api.surface import OPEN, PUBLISHED, ROLES, example_requests, operations, populate

#: For each route, with valid and again with invalid input.
EXAMPLES = int(os.environ.get("GRIDCLEAR_TEST_FUZZ_EXAMPLES", 4))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
LAST = ("close_market", "reopen_gate", "delete_market")
NAMES = ("id", "participant", "bus", "source_bus", "sink_bus", "network", "market")


def with_real_names(made, example):
    """Generated data, with the example's ids wherever both have one."""
    if isinstance(made, list) and isinstance(example, list):
        return [with_real_names(part, example[0]) for part in made]
    if isinstance(made, dict) and isinstance(example, dict):
        return {
            name: example[name]
            if name in NAMES and isinstance(part, str) and name in example
            else with_real_names(part, example.get(name))
            for name, part in made.items()
        }
    return made


def fuzz(operation, mode, route, headers, ids):
    """The statuses that came back."""
    statuses = []
    parameters = route[2].get("parameters", [])
    real = {p["name"]: p["schema"]["examples"][0] for p in parameters if "examples" in p["schema"]} | ids
    example = example_requests(*route, **ids)[0]

    @seed(0)
    @settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(mode), st.sampled_from([True, True, True, False]))
    def send(case, aimed):
        if aimed:
            case.path_parameters = {name: real[name] for name in case.path_parameters}
            case.body = with_real_names(case.body, example.get("json"))
        answer = case.call(headers=headers)
        # Real ids may have replaced the very part that was invalid.
        case.validate_response(answer, checks=CHECKS if aimed else [*CHECKS, checks.negative_data_rejection])
        statuses.append(answer.status_code)

    send()
    return statuses


# PostgreSQL refuses more than SQLite does, such as NUL and large integers.
@pytest.mark.parametrize("either", ["postgresql"], indirect=True)
def test_no_request_gets_a_500_or_an_answer_outside_the_schema(either, request):
    clients, ids = populate(either)
    schema = schemathesis.openapi.from_asgi("/openapi.json", either.app)
    # Else some invalid requests would only spoil the key, and stop at 401.
    schema.config.generation.update(with_security_parameters=False)
    request.addfinalizer(shutdown_lifespans)
    seen, reached = Counter(), set()
    routes = operations(either)
    # What closes the market or removes things comes last.
    for name in sorted(routes, key=lambda name: (name in LAST, routes[name][0] == "delete")):
        method, path, described = routes[name]
        headers = {"Authorization": clients[ROLES[name][0]].headers["Authorization"]}
        known = ids | {"market_id": PUBLISHED if method == "get" else OPEN}
        takes_input = "parameters" in described or "requestBody" in described
        for mode in GenerationMode if takes_input else [GenerationMode.POSITIVE]:
            statuses = fuzz(schema[path][method], mode, routes[name], headers, known)
            seen.update(statuses)
            if min(statuses) < 300:
                reached.add(name)
    print(f"{seen.total()} requests: {dict(seen)}; never accepted: {sorted(set(routes) - reached)}")
    assert len(reached) > 0.75 * len(routes)
    assert seen[422] > len(routes)
