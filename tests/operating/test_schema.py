"""schemathesis, seeded, on every operation. SCHEMA_EXAMPLES=200 makes the search deep."""

import os
from contextlib import contextmanager

import pytest
import schemathesis
from django.core.handlers.wsgi import WSGIHandler
from django.core.signals import request_finished, request_started
from django.db import close_old_connections, transaction
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from marketreg.operating.webhooks import destinations
from resources.models import Affiliation
from tests.operating.test_who_may import all_routes, path_of
from tests.operating.world import OWNER, World

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXAMPLES = int(os.environ.get("SCHEMA_EXAMPLES", 3))


@contextmanager
def in_the_tests_transaction():
    """Django would close the connection around each request."""
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    try:
        yield
    finally:
        for signal in (request_started, request_finished):
            signal.connect(close_old_connections)


@pytest.mark.long
def test_no_operation_fails_or_departs_from_the_schema(market, monkeypatch):
    # Made-up host names are never looked up.
    monkeypatch.setattr(destinations, "look_up", lambda host, port: [])
    world, faults, succeeded = World(), {}, set()
    # This user gets past every door.
    api = world.apis["admin"]
    Affiliation.objects.create(user=api.user, participant_id=OWNER)
    headers = {"Authorization": f"Bearer {api.token}"}
    with in_the_tests_transaction():
        as_json = headers | {"Accept": "application/json"}
        schema = schemathesis.openapi.from_wsgi("/api/v1/schema/", WSGIHandler(), headers=as_json)
    real = {
        "/" + route.template.replace("%(", "{").replace(")s", "}"): path_of(route, world).split("/")[4]
        for route in all_routes()
        if route.is_api and "%(" in route.template
    }

    def check(case, *, names_a_record):
        if names_a_record and case.path_parameters:
            case.path_parameters = dict.fromkeys(case.path_parameters, real[case.operation.path])
        with in_the_tests_transaction(), transaction.atomic():
            response = case.call(headers=headers)
            transaction.set_rollback(True)
        if response.status_code < 300:
            succeeded.add(case.operation.label)
        try:
            case.validate_response(response, checks=CHECKS)
        except BaseExceptionGroup as failures:
            faults.setdefault(case.operation.label, f"{failures.exceptions[0]}\n{case.as_curl_command()}"[:3000])

    operations = [result.ok() for result in schema.get_all_operations()]
    for operation in operations:
        cases = st.one_of([operation.as_strategy(mode) for mode in schemathesis.GenerationMode])
        deep = settings(max_examples=EXAMPLES, phases=[Phase.generate])
        deep(given(case=cases, names_a_record=st.sampled_from([True, True, False]))(check))()
    assert not faults, "\n\n".join(f"{label}: {fault}" for label, fault in faults.items())
    # Refusals alone would say nothing of the records' shapes.
    reads = {operation.label for operation in operations if operation.method == "get"}
    # A RawBidSet has no such shape, and cannot say this market's bid sets and interties.
    assert {label for label in reads - succeeded if not label.endswith("/rawbidset/")} == set()
