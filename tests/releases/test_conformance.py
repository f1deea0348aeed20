"""Instructions that a release stored have their conformance as soon as it is upgraded."""

from datetime import UTC, datetime

import pytest
from django.core.management import call_command
from django.db import connection

from dispatch import compliance
from marketreg.core.models import User
from tests.clients import Api

pytestmark = pytest.mark.long

YEAR = (datetime(2025, 1, 1, tzinfo=UTC), datetime(2026, 1, 1, tzinfo=UTC))


def test_stored_instructions_gain_conformance_with_no_job(upgraded):
    api = Api(User.objects.get(username="dispatcher"))
    assert [(each["dot"], each["reading_mw"], each["conformance"]) for each in api.all("dots", resource="G1")] == [
        (55, None, None),
        (52, 49.5, "Followed"),
        (60, None, None),
    ]
    [row] = compliance.report(None, *YEAR, resource="G1")
    assert (row["followed"], row["within_tolerance"], row["unknown"]) == (1, 1, 1)


def test_a_summary_that_counted_by_the_indicator_is_not_read(upgraded):
    call_command("migrate", "dispatch", "0002", verbosity=0)
    with connection.cursor() as cursor:
        cursor.execute(
            """DELETE FROM dispatch_changedperiod;
            INSERT INTO dispatch_span (id, start, stop) VALUES (1, '2025-03-01Z', '2025-04-01Z');
            INSERT INTO dispatch_compliancesummary
                (span_id, resource_id, instructions, compliant, missed, longest_run, inner_runs)
            VALUES (1, 'G1', 2, 0, 1, 1, 0)"""
        )
    call_command("migrate", verbosity=0)
    [row] = compliance.report(None, *YEAR, resource="G1")
    assert (row["followed"], row["missed"]) == (1, 0)
