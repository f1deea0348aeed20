from collections import Counter
from datetime import timedelta

import pytest
from django.db import transaction
from django.utils import timezone

from dispatch import queries
from marketreg import demo
from resources.models import RESOURCE_CLASSES, ChangeRequest, RegisteredResource
from tests.files.test_export import content


@pytest.mark.long
def test_the_demo_is_the_same_on_each_run_and_has_every_class_and_status(market):
    runs = []
    for _ in range(2):
        with transaction.atomic():
            demo.populate("unused")
            runs.append(content("resources"))
            assert set(RegisteredResource.objects.values_list("resource_class", flat=True)) == set(RESOURCE_CLASSES)
            statuses = Counter(ChangeRequest.objects.values_list("status", flat=True))
            assert {"Loaded", "Approved", "Submitted", "Draft", "Returned", "Rejected"} <= set(statuses)
            board = queries.tally(
                queries.of_interval(None, queries.current_interval(timezone.now() + timedelta(hours=1)))
            )
            assert (board["followed"] > 100, board["excused"] > 0, board["missed"] > 0) == (True, True, True)
            transaction.set_rollback(True)
    assert runs[0] == runs[1]
