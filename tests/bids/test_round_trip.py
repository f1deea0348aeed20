import pytest
from django.db import transaction

from bidding.models import ResourceBid
from bidding.operations import lifecycle
from tests.bids.making import DAY, IN_TIME, at, row, send
from tests.clients import counts, import_files, written
from tests.files.exports import exported


@pytest.mark.parametrize("form", ["csv", "xlsx", "json", "rdf"])
def test_an_export_imports_as_unchanged_and_into_another_installation_as_the_same_bids(trader, reader, tmp_path, form):
    def served():
        clocks = ("received_at", "findings")
        return [{k: v for k, v in bid.items() if k not in clocks} for bid in reader.all("bids")]

    with transaction.atomic():
        terms = {
            "comment": "=1+1",
            "no_load_cost": 5,
            "start_up_cost_curve": {"points": [[0, 1.5]]},
            "maximum_economic_mw": 50,
        }
        send(
            trader,
            row(**terms),
            row(start="09:00", stop="10:00", maximum_economic_mw=40),
            row(product="RC"),
            row("L1", min_load=5),
        )
        send(trader, row(price_1=21, mw_2=60, price_2=30), row("IMP", self_sched_mw=7), row("G2", price_1=9999))
        send(trader, row(price_1=22), when=f"{DAY} 12:00")
        lifecycle.cancel(ResourceBid.objects.get(resource="IMP"), user=trader, clock=at(IN_TIME))
        before, path = served(), written(tmp_path, exported("bids", form), f"bids.{form}")
        for report in (import_files(path), import_files(path, user=trader)):
            assert (counts(report), report.has_errors) == ((0, 0, 6, 0), False), report.findings
        transaction.set_rollback(True)
    import_files(path)
    assert served() == before
