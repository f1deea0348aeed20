import pytest
from django.utils import timezone

from dispatch import queries
from dispatch.breaches import report
from marketreg import demo
from marketreg.demo import breaches, dispatching
from resources.trading_day import DAY


@pytest.mark.long
def test_only_the_demos_unsound_units_draw_warnings_and_they_show_every_rule(market):
    demo.populate("unused", hours_of_dispatch=3)
    now = timezone.now()
    entries = report.report(None, now - DAY, now)
    unsound = {*breaches.SHARES, *dispatching.STRAYING}
    assert [entry for entry in entries if entry["resource"] not in unsound] == []
    assert {entry["rule"] for entry in entries} == set(report.RULES)
    batteries = queries.to_follow(None).filter(resource__mrid__startswith="BS")
    assert batteries.filter(dot__gt=0).exists()
    assert batteries.filter(dot__lt=0).exists()
