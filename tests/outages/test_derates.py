from decimal import Decimal

from marketreg.core.values import parse_time
from resources.limits import Derate
from resources.models import Outage, OutagePeriod
from resources.outages.queries import derates
from tests.factories import load, unit


def test_the_steps_that_hold_are_read_in_one_query(market, django_assert_num_queries):
    load(unit())
    first, second, third = (parse_time(f"2030-01-0{day}") for day in (1, 2, 3))
    row = {"resource_id": "G1", "revision_number": 1, "received_at": first, "recorded_at": first, "start_time": first}
    Outage.objects.create(pk=1, mrid="TRIP", in_force_id=1, available_mw=0, stop_time=second, **row)
    Outage.objects.create(pk=2, mrid="STEPS", in_force_id=2, **row)
    Outage.objects.create(pk=3, mrid="WAITS", available_mw=5, **row)
    OutagePeriod.objects.create(outage_id=2, start_time=first, stop_time=third, available_mw=50)
    OutagePeriod.objects.create(outage_id=2, start_time=third, available_mw=120)
    last_step = Derate(third, None, Decimal(120), "STEPS")
    with django_assert_num_queries(1):
        assert derates(["G1", "G2"]) == {
            "G1": [Derate(first, third, Decimal(50), "STEPS"), Derate(first, second, Decimal(0), "TRIP"), last_step]
        }
    assert derates(["G1"], (third, third)) == {"G1": [last_step]}
    assert derates(["G1"], known_at=parse_time("2029-12-31")) == {}
